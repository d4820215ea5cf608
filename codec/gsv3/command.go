// Package gsv3 encodes and decodes the protocol of ME-Meßsysteme's GSV-3
// strain gauge amplifier. It does no I/O and never allocates.
//
// The amplifier sends each value as a frame: [Sync], a high byte and a low
// byte. There is no checksum and no counter, and Sync is also a data byte, so
// frames go through a [Decoder]. A [Command] is one byte and its parameters; a
// register's reply is [ReplyPrefix] and a fixed number of bytes. Numbers are
// big-endian. On CAN, each frame, command and reply is one message.
package gsv3

// ReplyPrefix opens the reply to a command that reads a register.
const ReplyPrefix = ';'

// Command is a command's number. Those that the manual reserves are left out.
type Command byte

// The commands. Except for StopTransmission, every setting is written to EEPROM.
const (
	ResetStatus       Command = 0
	ReadScale         Command = 1
	ReadZero          Command = 2
	ReadControl       Command = 3
	ReadOffset        Command = 4
	WriteZero         Command = 6
	WriteControl      Command = 7
	WriteOffset       Command = 8
	GetAll            Command = 9
	SaveAll           Command = 10
	SetZero           Command = 12
	SetOffset         Command = 14
	SetUnit           Command = 15
	SetNorm           Command = 16
	SetDecimalPoint   Command = 17
	SetFrequency      Command = 18
	SetGain           Command = 19
	SetBipolar        Command = 20
	SetUnipolar       Command = 21
	ReadFrequency     Command = 22
	GetNorm           Command = 26
	GetUnit           Command = 27
	GetDecimalPoint   Command = 28
	Switch            Command = 29
	GetSerialNumber   Command = 31
	SetThreshold      Command = 32
	GetThreshold      Command = 33
	StopTransmission  Command = 35
	StartTransmission Command = 36
	ClearBuffer       Command = 37
	SetMode           Command = 38
	GetMode           Command = 39
	GetEquipment      Command = 41
	GetFirmware       Command = 43
	GetOffsetWait     Command = 53
	GetOptions        Command = 54
	GetValue          Command = 59 // answered with a frame, not with a reply
	ClearMaximum      Command = 60
	SetTXMode         Command = 128
	GetTXMode         Command = 129
	SetBaud           Command = 130
	GetBaud           Command = 131
	SetAddress        Command = 132
	GetAddress        Command = 133
	SetSlowRate       Command = 134
	GetSlowRate       Command = 135
	SetSpecialMode    Command = 136
	GetSpecialMode    Command = 137
	WriteSamplingRate Command = 138
	ReadSamplingRate  Command = 139
)

var parameterSizes = [256]uint8{
	WriteZero: 3, WriteControl: 3, WriteOffset: 2, GetAll: 1, SaveAll: 1, SetUnit: 1, SetNorm: 3,
	SetDecimalPoint: 1, SetFrequency: 2, SetGain: 1, Switch: 1, SetThreshold: 4, SetMode: 1, SetTXMode: 1,
	SetBaud: 1, SetAddress: 1, SetSlowRate: 2, SetSpecialMode: 2, WriteSamplingRate: 3,
}

// The manual gives GetAddress no reply bytes, but a range that needs one.
var registerSizes = [256]uint8{
	ReadScale: 3, ReadZero: 3, ReadControl: 3, ReadOffset: 2, ReadFrequency: 3, GetNorm: 3, GetUnit: 1,
	GetDecimalPoint: 1, GetSerialNumber: 8, GetThreshold: 4, GetMode: 1, GetEquipment: 1, GetFirmware: 2,
	GetOffsetWait: 1, GetOptions: 3, GetTXMode: 1, GetBaud: 1, GetAddress: 1, GetSlowRate: 2,
	GetSpecialMode: 2, ReadSamplingRate: 3,
}

// ParameterSize returns the number of bytes that follow the command.
func (c Command) ParameterSize() int { return int(parameterSizes[c]) }

// RegisterSize returns the number of bytes that follow [ReplyPrefix] in the
// command's reply, or 0 if it reads no register.
func (c Command) RegisterSize() int { return int(registerSizes[c]) }

// Append appends the command, with as many low bytes of parameter as it takes.
func (c Command) Append(dst []byte, parameter uint64) []byte {
	return appendNumber(append(dst, byte(c)), parameter, c.ParameterSize())
}

// AppendReply appends the reply that gives register as the command's result.
func (c Command) AppendReply(dst []byte, register uint64) []byte {
	return appendNumber(append(dst, ReplyPrefix), register, c.RegisterSize())
}

// ParseReply returns the register in reply, which must be the command's whole
// reply and nothing more.
func (c Command) ParseReply(reply []byte) (register uint64, ok bool) {
	if len(reply) < 2 || len(reply) != 1+c.RegisterSize() || reply[0] != ReplyPrefix {
		return 0, false
	}
	for _, b := range reply[1:] {
		register = register<<8 | uint64(b)
	}
	return register, true
}

func appendNumber(dst []byte, number uint64, size int) []byte {
	for i := size - 1; i >= 0; i-- {
		dst = append(dst, byte(number>>(8*i)))
	}
	return dst
}
