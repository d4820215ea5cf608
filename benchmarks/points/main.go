// Points is the obvious Go logger: it hands each sample to the InfluxDB client
// as a Point, and stores nothing. Usage: points URL MEASUREMENT PORT...
package main

import (
	"os"
	"strconv"
	"time"

	influxdb2 "github.com/influxdata/influxdb-client-go/v2"

	"github.com/daq/daq/benchmarks/internal/peer"
)

func main() {
	const period = 819200 * time.Nanosecond
	url, measurement, ports := os.Args[1], os.Args[2], os.Args[3:]
	client := influxdb2.NewClient(url, "")
	defer client.Close()
	writer := client.WriteAPI("", "daq")

	start, elapsed := time.Now(), make([]time.Duration, len(ports))
	peer.Read(ports, func(port int, frames []byte) {
		for ; len(frames) > 0; frames = frames[3:] {
			value := float64(int(frames[1])*256+int(frames[2])-32768) / 32768 * 2.1
			writer.WritePoint(influxdb2.NewPointWithMeasurement(measurement).
				AddTag("port", strconv.Itoa(port)).AddField("value", value).SetTime(start.Add(elapsed[port])))
			elapsed[port] += period
		}
	})
}
