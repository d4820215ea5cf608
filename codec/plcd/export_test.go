package plcd

var ErrChecksum, ErrMalformed = errChecksum, errMalformed
