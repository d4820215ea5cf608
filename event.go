package daq

// Event is something that happened to a station or one of its devices.
type Event struct {
	Time   Time
	Device string // empty for the station as a whole
	Kind   Kind
	Detail string
	// Lost is the number of samples that the event accounts for as lost,
	// measured or estimated.
	Lost int64
}

// Kind classifies events. Later releases may add kinds.
type Kind string

// The kinds of event.
const (
	KindStart        Kind = "start"
	KindStop         Kind = "stop"
	KindUncleanStop  Kind = "unclean-stop" // the run before ended by a crash or power cut
	KindReload       Kind = "reload"
	KindImport       Kind = "import"
	KindConnected    Kind = "connected" // Detail is the instrument's identity
	KindDisconnected Kind = "disconnected"
	KindGap          Kind = "gap"
	KindClockStep    Kind = "clock-step"
	KindMissedRun    Kind = "missed-run"
	KindRefused      Kind = "refused" // a server would not take some samples
	KindAlarm        Kind = "alarm"
	KindCommand      Kind = "command"
	KindInstrument   Kind = "instrument" // an instrument's error, warning or text
	KindRound        Kind = "round"      // a survey round left out a blunder or lacked weather
	KindSync         Kind = "sync"       // the sync began to fail, or recovered
	KindArchive      Kind = "archive"    // an archive began to fail, recovered, or lacked an object
	KindMQTT         Kind = "mqtt"       // publishing began to fail, or recovered
	KindExport       Kind = "export"     // a batch export began to fail, or recovered
	KindDisk         Kind = "disk"       // writing began to fail, or recovered
	KindDamage       Kind = "damage"     // a file of the store was damaged or missing
	KindRetention    Kind = "retention"  // data was removed
	KindFormula      Kind = "formula"    // a computed channel began, or its formula changed
	KindNote         Kind = "note"       // what a person wrote down
	KindManualRun    Kind = "manual-run" // a person ran a job outside its schedule
)
