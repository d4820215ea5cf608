package gsv3sim

import (
	"encoding/binary"
	"maps"
	"time"

	"github.com/daq/daq/codec/gsv3"
)

// factorySettings leaves out what the manual calls not implemented; those commands get no reply.
func factorySettings() map[gsv3.Command]uint64 {
	norm, decimalPoint, _ := gsv3.EncodeNorm(2)
	return map[gsv3.Command]uint64{
		gsv3.ReadScale: 0xFFFFFF, gsv3.ReadZero: 0x8000, gsv3.ReadControl: 0x0007A1, gsv3.ReadOffset: 0x0800,
		gsv3.GetNorm: uint64(norm), gsv3.GetDecimalPoint: uint64(decimalPoint), gsv3.GetUnit: 0,
		gsv3.GetSerialNumber: binary.BigEndian.Uint64([]byte("21350417")), gsv3.GetFirmware: 15<<8 | 4,
		gsv3.GetThreshold: 0xFFFF0000, gsv3.GetMode: 0, gsv3.GetEquipment: 0, gsv3.GetOffsetWait: 40,
		gsv3.GetOptions: 0, gsv3.GetTXMode: 0, gsv3.GetBaud: 3, gsv3.GetSlowRate: 1,
		gsv3.GetSpecialMode: gsv3.SpecialAverage, gsv3.ReadSamplingRate: 0x08F85F,
	}
}

var units, bauds = gsv3.Units(), gsv3.Bauds()

// readBack maps each command that only sets a register to the one that reads it.
var readBack = map[gsv3.Command]gsv3.Command{
	gsv3.WriteZero: gsv3.ReadZero, gsv3.WriteControl: gsv3.ReadControl, gsv3.WriteOffset: gsv3.ReadOffset,
	gsv3.SetNorm: gsv3.GetNorm, gsv3.SetDecimalPoint: gsv3.GetDecimalPoint, gsv3.SetThreshold: gsv3.GetThreshold,
}

// saved lists the registers that SaveAll and GetAll cover.
var saved = []gsv3.Command{
	gsv3.ReadSamplingRate, gsv3.ReadOffset, gsv3.ReadZero, gsv3.GetThreshold, gsv3.GetMode, gsv3.GetSpecialMode,
}

func (a *Amplifier) obey(now time.Time, command gsv3.Command, parameter uint64) {
	if register, known := a.Registers[command]; known {
		a.outbox = command.AppendReply(a.outbox, register)
		return
	}
	switch command {
	case gsv3.ReadFrequency:
		ticks := gsv3.Sampling(a.Registers[gsv3.ReadSamplingRate]).Period() / (200 * time.Nanosecond)
		a.outbox = command.AppendReply(a.outbox, 1<<24-uint64(ticks))
	case gsv3.StopTransmission:
		a.stopped = true
	case gsv3.StartTransmission:
		a.stopped = false
	case gsv3.GetValue:
		a.send(now, a.measure())
	case gsv3.ClearMaximum:
		a.maximum = 0
	case gsv3.Switch:
		a.Output = parameter != 0
	case gsv3.SetZero, gsv3.SetOffset:
		a.Writes = append(a.Writes, command)
		a.zero(now, command)
	case gsv3.SetBipolar, gsv3.SetUnipolar:
		a.Writes = append(a.Writes, command)
		a.setBits(gsv3.GetSpecialMode, gsv3.SpecialUnipolar, uint64(command-gsv3.SetBipolar)*gsv3.SpecialUnipolar)
	default:
		if command.ParameterSize() > 0 {
			a.Writes = append(a.Writes, command)
			a.set(command, parameter)
			a.pause(now, 0)
		}
	}
}

func (a *Amplifier) zero(now time.Time, command gsv3.Command) {
	zero, _ := a.scale()
	a.shift, a.maximum = int(zero)-int(a.Signal(a.measured)), 0
	if command == gsv3.SetOffset {
		a.pause(now, time.Duration(a.Registers[gsv3.GetOffsetWait])*gsv3.OffsetWaitStep)
	} else if a.has(gsv3.GetMode, gsv3.ModeLog) {
		a.send(now, a.measure())
	}
}

// set ignores a parameter that is out of range, as the firmware does.
func (a *Amplifier) set(command gsv3.Command, parameter uint64) {
	jumper := a.has(gsv3.GetTXMode, gsv3.TXConfigMode)
	if register, plain := readBack[command]; plain {
		a.Registers[register] = parameter
	}
	switch {
	case command == gsv3.WriteSamplingRate:
		a.setSampling(gsv3.Sampling(parameter))
	case command == gsv3.SetFrequency && parameter > 0 && parameter <= 1<<12:
		a.setSampling(gsv3.Sampling(4<<16 | (1<<16 - 16*parameter)))
	case command == gsv3.SetMode:
		a.setBits(gsv3.GetMode, gsv3.ModeMax|gsv3.ModeLog|gsv3.ModeWindow, parameter)
	case command == gsv3.SetSpecialMode:
		a.setBits(gsv3.GetSpecialMode, gsv3.SpecialSlow|gsv3.SpecialFIR|gsv3.SpecialEvent, parameter)
	case command == gsv3.SetUnit && parameter < uint64(len(units)):
		a.Registers[gsv3.GetUnit] = parameter
	case command == gsv3.SetSlowRate && parameter > 0:
		a.Registers[gsv3.GetSlowRate] = parameter
	case command == gsv3.SetBaud && jumper && parameter < uint64(len(bauds)):
		a.Registers[gsv3.GetBaud] = parameter
	case command == gsv3.SetTXMode && jumper:
		a.setBits(gsv3.GetTXMode, 0xFF&^gsv3.TXConfigMode, parameter)
	case command == gsv3.SaveAll && (parameter == 2 || parameter == 3):
		a.slots[parameter] = maps.Clone(a.Registers)
	case command == gsv3.GetAll && parameter >= 1 && parameter <= 3:
		a.load(a.slots[parameter])
	}
}

func (a *Amplifier) load(slot map[gsv3.Command]uint64) {
	if slot == nil {
		slot = factorySettings()
	}
	for _, register := range saved {
		a.Registers[register] = slot[register]
	}
}

func (a *Amplifier) setSampling(sampling gsv3.Sampling) {
	limit := gsv3.FastestAt(bauds[a.Registers[gsv3.GetBaud]])
	if sampling.Valid() && sampling.Period() >= limit.Period() {
		a.Registers[gsv3.ReadSamplingRate] = uint64(sampling)
		a.setBits(gsv3.GetSpecialMode, gsv3.SpecialAverage, uint64(min(sampling>>16, 1))*gsv3.SpecialAverage)
	}
}

func (a *Amplifier) setBits(register gsv3.Command, mask, bits uint64) {
	a.Registers[register] = a.Registers[register]&^mask | bits&mask
}
