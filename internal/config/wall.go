package config

import (
	"cmp"
	"encoding/json"
	"fmt"

	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/instrument/totalstation"
	"github.com/daq/daq/internal/survey/points"
	"github.com/daq/daq/internal/survey/wall"
)

// maxSets keeps a round within a day.
const maxSets = 20

type wallKeys struct {
	Points    string `toml:"points"`
	Faces     int    `toml:"faces"`
	AngleUnit string `toml:"angle_unit"`
}

// readWall makes a job with points a wall's.
func (c *Config) readWall(t *document.Table, j *Job, keys wallKeys) error {
	driver, sights := j.Device.Driver.(totalstation.Driver)
	switch {
	case !t.Has("points"):
		for _, key := range []string{"faces", "angle_unit"} {
			if t.Has(key) {
				return t.Fail(key, `is for a list of points (add a line such as points = "wall.csv", or remove this key)`)
			}
		}
		return nil
	case !sights:
		return t.Fail("points", `device %q cannot turn to a point (that takes the driver "geocom")`, j.Device.Name)
	case keys.Points == "":
		return t.Fail("points", `names no file (write points = "wall.csv")`)
	case t.Has("reference"):
		return t.Fail("reference", "is for a single distance (remove it; the list of points has the coordinates to count from)")
	case t.Has("faces") && keys.Faces != 1 && keys.Faces != 2:
		return t.Fail("faces", "%d is out of range (measure in 1 or 2)", keys.Faces)
	case j.Plan.Repeat > maxSets:
		return t.Fail("repeat", "%d sets are too many (take 1 to %d)", j.Plan.Repeat, maxSets)
	}
	unit, err := totalstation.ParseAngleUnit(cmp.Or(keys.AngleUnit, driver.AngleUnit()))
	if err != nil {
		return t.Blame("angle_unit", err)
	}
	plan := &wall.Plan{
		Device: j.Device.Name, Prefix: j.Plan.Prefix, AngleUnit: unit,
		Atmosphere: j.Plan.Atmosphere, File: t.Path(keys.Points), Faces: cmp.Or(keys.Faces, 2), Sets: max(j.Plan.Repeat, 1),
	}
	list, err := points.Read(plan.File, plan.AngleUnit)
	if err != nil {
		return t.Fail("points", "%v", err)
	}
	plan.Points = list.Points
	warnings, err := plan.Check()
	if err != nil {
		return t.Fail("points", "%s: %v", plan.File, err)
	}
	for _, warning := range warnings {
		c.warn(t.Fail("points", "%s", warning))
	}
	listed, _ := json.Marshal(plan.Points) // the numbers are finite
	j.Wall, j.Fingerprint, c.Walls = plan, j.Fingerprint+string(listed), append(c.Walls, plan)
	return nil
}

// describeWalls adds what the description's jobs do not tell.
func (c *Config) describeWalls(d *history.Description) (err error) {
	d.Atmospheres = map[string]json.RawMessage{}
	for _, j := range c.Jobs {
		if j.Wall != nil && err == nil {
			d.Atmospheres[j.Name], err = json.Marshal(j.Wall.Atmosphere)
		}
	}
	return err
}

func (c *Config) describedWalls(d *history.Description) error {
	for _, j := range d.Jobs {
		if j.Wall == nil {
			continue
		}
		plan := &wall.Plan{Device: j.Device, Prefix: j.Prefix, AngleUnit: j.Wall.AngleUnit, Points: j.Wall.Points}
		err := json.Unmarshal(d.Atmospheres[j.Name], &plan.Atmosphere)
		if err == nil {
			_, err = plan.Check()
		}
		if err != nil {
			return fmt.Errorf("job %q: %w", j.Name, err)
		}
		c.Walls = append(c.Walls, plan)
	}
	return nil
}
