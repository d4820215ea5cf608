package config

import (
	"cmp"
	"errors"

	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/instrument/totalstation"
	"github.com/daq/daq/internal/survey"
	"github.com/daq/daq/internal/survey/wall"
)

// weather is a sensor's "device.channel", or a constant.
type weather struct {
	channel  string
	constant *float64
}

func (w *weather) Set(value any) error {
	if text, ok := value.(string); ok && text != "" {
		w.channel = text
		return nil
	}
	number, err := document.AsNumber(value)
	if err != nil {
		return errors.New(`must be a channel or a number (write "meteo.temperature" or 12.5)`)
	}
	w.constant = &number
	return nil
}

func (c *Config) readAtmosphere(t *document.Table, d *Device) (*survey.Atmosphere, error) {
	air := survey.DefaultAtmosphere()
	if _, ok := d.Driver.(totalstation.Driver); ok {
		air.Wavelength = wall.Wavelength
	}
	keys := struct {
		Temperature          weather `toml:"temperature"`
		Pressure             weather `toml:"pressure"`
		Humidity             weather `toml:"humidity"`
		Wavelength           float64 `toml:"wavelength"`
		ReferenceTemperature float64 `toml:"reference_temperature"`
		ReferencePressure    float64 `toml:"reference_pressure"`
		ReferenceHumidity    float64 `toml:"reference_humidity"`
	}{
		Wavelength:           air.Wavelength,
		ReferenceTemperature: air.Reference.Temperature,
		ReferencePressure:    air.Reference.Pressure,
		ReferenceHumidity:    air.Reference.Humidity,
	}
	if err := cmp.Or(
		t.DecodeAll(&keys),
		t.Require("temperature", `"meteo.temperature"`),
		t.Require("pressure", `"meteo.pressure"`),
		c.resolveWeather(t, "temperature", keys.Temperature, &air.Temperature),
		c.resolveWeather(t, "pressure", keys.Pressure, &air.Pressure),
		c.resolveWeather(t, "humidity", keys.Humidity, &air.Humidity),
	); err != nil {
		return nil, err
	}
	air.Wavelength = keys.Wavelength
	air.Reference = survey.Air{
		Temperature: keys.ReferenceTemperature, Pressure: keys.ReferencePressure, Humidity: keys.ReferenceHumidity,
	}
	if err := air.Check(); err != nil {
		return nil, t.Blame("temperature", err)
	}
	return &air, nil
}

func (c *Config) resolveWeather(t *document.Table, key string, given weather, source *survey.Source) error {
	source.Constant = given.constant
	if given.channel == "" {
		return nil
	}
	channel, err := c.Channels.Find(given.channel)
	if err != nil {
		return t.Blame(key, err)
	}
	if channel.Writer != "" {
		return t.Fail(key, "%s derives %s, so a round cannot ask for it (name a measured channel)", channel.Writer, channel)
	}
	source.DeviceName, source.Channel = channel.Device, channel.Name
	return nil
}
