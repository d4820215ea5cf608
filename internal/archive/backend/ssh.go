package backend

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pkg/sftp"
	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/daq/daq/internal/base/link"
	"github.com/daq/daq/internal/config/document"
)

// logIn reads the key and the known hosts each time, so that mending them needs no restart.
func (d Destination) logIn(ctx context.Context, dialer link.Dialer) (*session, error) {
	address := net.JoinHostPort(d.url.Hostname(), cmp.Or(d.url.Port(), "22"))
	config := &ssh.ClientConfig{User: d.url.User.Username()}
	if config.User == "" {
		if me, err := user.Current(); err == nil {
			config.User = me.Username
		}
	}
	keys, err := d.keys()
	if socket := os.Getenv("SSH_AUTH_SOCK"); d.keyFile == "" && socket != "" {
		if conn, err := net.Dial("unix", socket); err == nil {
			defer func() { _ = conn.Close() }()
			held, _ := agent.NewClient(conn).Signers() // the files may do
			keys = append(held, keys...)
		}
	}
	if len(keys) == 0 {
		return nil, err
	}
	config.Auth = []ssh.AuthMethod{ssh.PublicKeys(keys...)}
	if err := d.trust(config, address); err != nil {
		return nil, err
	}

	c := &session{}
	if c.conn, err = dialer.DialContext(ctx, "tcp", address); err != nil {
		return nil, d.networkFault(ctx, err)
	}
	defer context.AfterFunc(ctx, c.end)()
	secure, channels, requests, err := ssh.NewClientConn(c.conn, address, config)
	if err == nil {
		c.Client, err = sftp.NewClient(ssh.NewClient(secure, channels, requests), sftp.MaxConcurrentRequestsPerFile(inFlight))
	}
	if err == nil {
		go func() { _ = c.Wait(); c.end() }()
		return c, nil
	}
	c.end()
	if untrusted, ok := errors.AsType[*fault](err); ok {
		return nil, untrusted
	} else if strings.Contains(err.Error(), "unable to authenticate") {
		return nil, fail(ErrDenied, "%s: the server refuses the key for the user %s (check the name, and add the public key to that user's authorized_keys)", d, config.User)
	}
	return nil, d.networkFault(ctx, link.Cause(c.conn, err))
}

func ownFile(name string) string {
	home, _ := os.UserHomeDir() // without one, the file is not found
	return filepath.Join(home, ".ssh", name)
}

// keys returns those that can be used, and why there are no more.
func (d Destination) keys() (keys []ssh.Signer, why error) {
	files := []string{d.keyFile}
	if d.keyFile == "" {
		files = []string{ownFile("id_ed25519"), ownFile("id_ecdsa"), ownFile("id_rsa")}
		why = fail(ErrDenied, "%s: there is no key in %s (make one with ssh-keygen, or name one in key_file)", d, ownFile(""))
	}
	for _, file := range files {
		key, err := readKey(file)
		if err == nil {
			keys = append(keys, key)
		} else if d.keyFile != "" || !errors.Is(err, fs.ErrNotExist) {
			why = fail(ErrDenied, "%s: %v", d, err)
		}
	}
	return keys, why
}

func readKey(file string) (ssh.Signer, error) {
	text, err := document.ReadText(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w (make it readable for the user that runs daq)", file, err)
	}
	key, err := ssh.ParsePrivateKey(text)
	if _, locked := errors.AsType[*ssh.PassphraseMissingError](err); locked {
		return nil, fmt.Errorf("%s has a passphrase (use a key without one; a command can also take it from ssh-agent)", file)
	} else if err != nil {
		return nil, fmt.Errorf("%s holds no private key (name the file that ssh-keygen made, not the one that ends in .pub)", file)
	}
	return key, nil
}

// trust admits only the host keys on file.
func (d Destination) trust(config *ssh.ClientConfig, address string) error {
	file := cmp.Or(d.knownHosts, ownFile("known_hosts"))
	scan := "ssh-keyscan -p " + cmp.Or(d.url.Port(), "22") + " " + d.url.Hostname() + " >> " + file
	check, err := knownhosts.New(file)
	if err != nil {
		return fail(ErrDenied, "%s: the known hosts cannot be read: %s (they hold the server's host key: %s)", d, link.Quote(err.Error()), scan)
	}
	config.HostKeyCallback = func(host string, remote net.Addr, key ssh.PublicKey) error {
		err := check(host, remote, key)
		switch mismatch, ok := errors.AsType[*knownhosts.KeyError](err); {
		case err == nil:
			return nil
		case !ok:
			return fail(ErrDenied, "%s: its host key is refused: %s (see %s)", d, link.Quote(err.Error()), file)
		case len(mismatch.Want) == 0:
			return fail(ErrDenied, "%s: its host key %s is unknown (if the server's owner confirms it: %s)", d, ssh.FingerprintSHA256(key), scan)
		default:
			return fail(ErrDenied, "%s: its host key has changed to %s, so this may be another server (if its owner confirms the key, replace line %d of %s)",
				d, ssh.FingerprintSHA256(key), mismatch.Want[0].Line, file)
		}
	}
	// A server has keys of several types. It must be asked for one that is on file, which a key that fits none brings to light.
	none, _ := ssh.NewPublicKey(make(ed25519.PublicKey, ed25519.PublicKeySize))
	if known, ok := errors.AsType[*knownhosts.KeyError](check(address, &net.TCPAddr{}, none)); ok && len(known.Want) > 0 {
		for _, want := range known.Want {
			if want.Key.Type() == ssh.KeyAlgoRSA {
				config.HostKeyAlgorithms = append(config.HostKeyAlgorithms, ssh.KeyAlgoRSASHA512, ssh.KeyAlgoRSASHA256)
			}
			config.HostKeyAlgorithms = append(config.HostKeyAlgorithms, want.Key.Type())
		}
		config.HostKeyAlgorithms = slices.Concat(config.HostKeyAlgorithms, ssh.SupportedAlgorithms().HostKeys)
	}
	return nil
}
