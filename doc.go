// Package daq is the vocabulary that the logger's parts share: a [Series]
// names what is measured, a [Block] carries its samples, a [Status] says what
// a sample is worth, and an [Event] records everything that is not a number.
//
// Data runs one way:
//
//	port -> codec -> driver -> store -> export
//
// To read a store, see package store. To add an instrument, see package acquire.
package daq
