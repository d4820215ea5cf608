package can

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// The kernel's struct can_frame: identifier and flags in host order, length, padding, data.
const (
	frameSize  = 16
	lengthAt   = 4
	dataAt     = 8
	identifier = unix.CAN_EFF_FLAG | unix.CAN_RTR_FLAG | unix.CAN_EFF_MASK
)

// socket is a raw CAN socket. The kernel lets any number of them share an interface.
type socket struct {
	fd      int
	message uint32 // with the kernel's flags
	frame   [frameSize]byte
}

// DialSocket opens a SocketCAN interface such as "can0".
func DialSocket(name string, address Address) (*Conn, error) {
	fd, err := unix.Socket(unix.AF_CAN, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.CAN_RAW)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w (load the kernel module can_raw, or use slcan://)", name, err)
	}
	link, err := net.InterfaceByName(name)
	if err == nil {
		filter := []unix.CanFilter{{Id: kernelID(address.Message), Mask: identifier}}
		err = unix.SetsockoptCanRawFilter(fd, unix.SOL_CAN_RAW, unix.CAN_RAW_FILTER, filter)
	}
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrCAN{Ifindex: link.Index})
	}
	if err != nil {
		_ = unix.Close(fd)
		return nil, fmt.Errorf(`open %s: %w (plug the adapter in; "ip link" lists the interfaces)`, name, err)
	}
	return overSocket(fd, address), nil
}

func overSocket(fd int, address Address) *Conn {
	return &Conn{&socket{fd: fd, message: kernelID(address.Message)}, address.Command}
}

func kernelID(id uint32) uint32 {
	if id > maxStandardID {
		return id | unix.CAN_EFF_FLAG
	}
	return id
}

func (s *socket) Read(p []byte, wait time.Duration) (n int, err error) {
	frame := s.frame[:]
	for deadline := time.Now().Add(wait); len(p)-n >= MaxData; {
		size, err := unix.Read(s.fd, frame)
		switch {
		case errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR):
			if wait = time.Until(deadline); n > 0 || wait <= 0 {
				return n, nil
			}
			timeout := unix.NsecToTimespec(int64(wait))
			_, _ = unix.Ppoll([]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}}, &timeout, nil) // the next read tells
		case err != nil:
			return n, explain(err)
		case size == 0:
			return n, errors.New("the CAN socket was closed")
		case size == frameSize && binary.NativeEndian.Uint32(frame) == s.message:
			n += copy(p[n:], frame[dataAt:][:min(frame[lengthAt], MaxData)])
		}
	}
	return n, nil
}

func (s *socket) Send(id uint32, data []byte) error {
	var frame [frameSize]byte
	binary.NativeEndian.PutUint32(frame[:], kernelID(id))
	frame[lengthAt] = byte(copy(frame[dataAt:], data))
	_, err := unix.Write(s.fd, frame[:])
	return explain(err)
}

func (s *socket) Close() error { return unix.Close(s.fd) }

func explain(err error) error {
	switch {
	case errors.Is(err, unix.ENETDOWN):
		return fmt.Errorf(`%w (run "ip link set can0 up type can bitrate 125000", with your interface and bit rate)`, err)
	case errors.Is(err, unix.ENOBUFS) || errors.Is(err, unix.EAGAIN):
		return errors.New("nothing on the CAN bus acknowledges (check power, wiring, termination and bit rate)")
	}
	return err
}
