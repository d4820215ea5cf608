package config

import (
	"time"

	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/store"
)

const minStoreSize = 256 << 10

func (c *Config) readStore(t *document.Table) error {
	keys := struct {
		Path     string          `toml:"path"`
		Flush    time.Duration   `toml:"flush"`
		MaxSize  document.Size   `toml:"max_size"`
		Keep     time.Duration   `toml:"keep"`
		MinFree  document.Size   `toml:"min_free"`
		WhenFull document.Choice `toml:"when_full"`
	}{Path: "data", Flush: time.Second}
	if err := t.DecodeAll(&keys); err != nil {
		return err
	}
	stop, err := document.Choose(t, "when_full", false, map[string]bool{"overwrite": false, "stop": true})
	flush := keys.Flush
	switch {
	case err != nil:
		return err
	case keys.Path == "":
		return t.Fail("path", `is empty (name a folder, such as "data")`)
	case flush < 10*time.Millisecond || flush > 10*time.Minute:
		return t.Fail("flush", "%v is out of range (choose 10ms to 10m)", flush)
	case t.Has("max_size") && keys.MaxSize < minStoreSize:
		return t.Fail("max_size", `%d bytes is too little (allow at least "%dKiB")`, keys.MaxSize, minStoreSize>>10)
	}
	c.warnOfShortKeep(t, keys.Keep)
	c.StorePath = t.Path(keys.Path)
	c.Store = store.Options{
		Flush: flush, MaxSize: int64(keys.MaxSize), Keep: keys.Keep,
		MinFree: int64(keys.MinFree), StopWhenFull: stop,
	}
	return nil
}
