// Package services is where each kind of service is registered.
package services

import (
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/service/archiver"
	"github.com/daq/daq/internal/service/exporter"
	"github.com/daq/daq/internal/service/influxsync"
	"github.com/daq/daq/internal/service/mqtt"
	"github.com/daq/daq/internal/service/page"
	"github.com/daq/daq/internal/service/reporter"
)

// Kinds are in the order in which the config is read and the status is shown.
var Kinds = []service.Kind{
	influxsync.Kind,
	archiver.Kind,
	mqtt.Kind,
	exporter.Kind,
	reporter.Kind,
	page.Kind,
}
