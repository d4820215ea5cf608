package store_test

import (
	"fmt"
	"log"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

// This reads three seconds of one device. It works whether or not a logger is running.
func ExampleOpenReader() {
	reader, err := store.OpenReader("testdata/format1")
	if err != nil {
		log.Fatal(err)
	}
	from := time.Date(2026, 3, 1, 10, 0, 2, 0, time.UTC)
	query := store.Query{
		Match: func(series daq.Series) bool { return series.Device == "edm" },
		From:  daq.TimeOf(from),
		To:    daq.TimeOf(from.Add(3 * time.Second)),
	}
	for block, err := range reader.Blocks(query) {
		if err != nil {
			log.Fatal(err)
		}
		for i := range block.Len() {
			if sample := block.At(i); sample.Status.HasValue() {
				fmt.Println(sample.Time, block.Channel, sample.Value, block.Unit)
			} else {
				fmt.Println(sample.Time, block.Channel, sample.Status)
			}
		}
	}
	for _, skipped := range reader.Damage() {
		log.Print(skipped)
	}
	if err := reader.Close(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 2026-03-01T10:00:02.000000Z slope_distance 152.0812 m
	// 2026-03-01T10:00:03.000000Z slope_distance -0.5 m
	// 2026-03-01T10:00:04.000000Z slope_distance overrange
}
