package geocom

// Code is a return code of the link or of a procedure. 0 is success.
type Code uint32

// Meaning returns the cause in words, then any remedy in brackets.
func (c Code) Meaning() string {
	switch c {
	case 0:
		return "done"
	case 2:
		return "the instrument does not take that argument"
	case 5, 3081:
		return "this model lacks the command"
	case 8, 15:
		return "the command was aborted at the instrument"
	case 13, 1293:
		return "the instrument is busy"
	case 16, 18, 8719:
		return "the supply is too weak (check the battery or power supply)"
	case 22, 1290:
		return "no angle could be measured (check that the instrument is level and steady)"
	case 27:
		return "the command is not licensed (the instrument needs the GeoCOM robotics licence)"
	case 1283, 1288:
		return "the values are not fully corrected (level the instrument, and check that its compensator is on)"
	case 1284, 1289:
		return "the accuracy is not guaranteed (check that the instrument is level and steady)"
	case 1285, 1292, 1294:
		return "no distance was measured (check the line of sight and clean the prism)"
	case 1291:
		return "the ppm or prism constant is invalid (correct it at the instrument)"
	case 3080, 3101:
		return "the instrument could not read the request (check the baud rate and the cable)"
	case 3108, 3109:
		return "the instrument is asleep or switching off"
	case 8704, 8708, 8709, 8716:
		return "the telescope did not reach its position"
	case 8705, 8707, 8723:
		return "the telescope cannot turn (check what blocks it)"
	case 8710:
		return "no prism was found"
	case 8711:
		return "several prisms are in view (space them further apart)"
	case 8712, 8713:
		return "the prism cannot be made out, as in fog or against the sun"
	case 8714:
		return "target recognition is off"
	}
	return "see the GeoCOM reference manual"
}
