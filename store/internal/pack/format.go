package pack

// In this layout, docs/store-format.md defines the fields "int" and "bytes".
//
// Packs and columns both store misses in groups of 256, or fewer at the end, and all their arithmetic wraps.
//
//	| header | low parts: w bits each | high parts in unary, if the header's top bit is set |
//
// The header's other seven bits are w, from 0 to 32. Bits fill each byte from its lowest, and both parts are
// padded to whole bytes. A high part h is h zeros and a one. With z = high << w | low, a miss is the int32
// z >> 1 ^ −(z & 1).
//
// A pack whose first int is not negative has a tracker: four int (alpha, beta, level, slope) with 16 fractional
// bits, and then groups. In int64:
//
//	count = int32(level >> 16) + miss
//	level = level + slope + miss * (alpha + beta)
//	slope = slope + miss * beta
//
// Any other pack has a predictor: three int (minus its order of 1 to 16, shift, mean) and a group of weights.
// Next is a group with the first 16 counts, each minus the one before or, for the first, minus the mean. Groups
// for the other counts follow. In int64, with j from 1 to the order:
//
//	sum      = mean << shift + (1 << shift) / 2 + Σ weight[j] * (count[i-j] - mean)
//	count[i] = int32(sum >> shift) + miss
//
// A column is bytes, empty if it has no numbers. It starts with three int: the first number, step and unit.
// Each later number is the one before + step + unit × (miss + outlier). Unless the unit is 0, the outliers
// follow, each as int index minus the previous index and int outlier; the first number has index 0. An int 0
// ends them, and then come the groups, with a miss for each later number.
