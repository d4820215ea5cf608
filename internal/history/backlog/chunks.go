// Package backlog is how a sender, such as the sync or MQTT, goes through its cursor:
// by chunks, the newest first, and holding back the windows that are still filling.
package backlog

import (
	"time"

	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store"
)

// A chunk is a range of positions that is sent and then finished as a whole.
// Large ones spare decoding the store's long records twice; small ones lose
// little to a failure and keep fresh data moving. So their size follows the link.
const (
	MinChunk  = 1 << 8
	MaxChunk  = 1 << 21
	chunkTime = 2 * time.Second

	// MaxHoles bounds the unfinished ranges that overtaking leaves in the cursor.
	MaxHoles = 32
)

// Choice picks the next chunk of at most size positions. It may be empty.
type Choice func(view *store.Reader, consumer string, size uint64) store.Range

// OldestBefore picks the start of the backlog, up to the position end.
func OldestBefore(end uint64) Choice {
	return func(view *store.Reader, consumer string, size uint64) store.Range {
		pending := view.Pending(consumer)
		if len(pending) == 0 || pending[0].From >= end {
			return store.Range{}
		}
		return store.Range{From: pending[0].From, To: min(pending[0].To, pending[0].From+size, end)}
	}
}

// Newest picks what arrived last, so that it overtakes a backlog.
func Newest(view *store.Reader, consumer string, size uint64) store.Range {
	pending, extent := view.Pending(consumer), view.Extent()
	if len(pending) == 0 || ranges.End(pending) < ranges.End(extent) {
		return store.Range{}
	}
	last := pending[len(pending)-1]
	size = min(size, last.To-last.From)
	if len(pending)-len(extent) >= MaxHoles {
		return store.Range{From: last.From, To: last.From + size}
	}
	return store.Range{From: last.To - size, To: last.To}
}

// NextSize follows a full chunk. However slow a request is, a chunk should fill one.
func NextSize(size uint64, requests int, took time.Duration) uint64 {
	switch {
	case took < chunkTime/8:
		size *= 4
	case took < chunkTime || requests <= 1:
		size *= 2
	case took > 2*chunkTime && requests > 2:
		size /= 2
	}
	return min(max(size, MinChunk), MaxChunk)
}
