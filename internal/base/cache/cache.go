// Package cache remembers results that cost much to get and never change.
package cache

import "sync"

const most = 1 << 15

// Map is safe for concurrent use, and begins anew when it is full. The zero value is empty.
type Map[K comparable, V any] struct {
	mu     sync.Mutex
	values map[K]V
}

// Get returns what has been put under a key, if that is still known.
func (m *Map[K, V]) Get(key K) (value V, found bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	value, found = m.values[key]
	return value, found
}

// Put keeps a value, which nobody changes from then on.
func (m *Map[K, V]) Put(key K, value V) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.values == nil || len(m.values) >= most {
		m.values = map[K]V{}
	}
	m.values[key] = value
}
