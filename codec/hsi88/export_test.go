package hsi88

var ErrMalformed = errMalformed
