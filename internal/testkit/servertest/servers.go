// Package servertest runs real S3, SFTP and MQTT servers on loopback for as long as a test, each behind a [Link].
// They use sockets, so they do not work under testing/synctest.
package servertest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq/internal/testkit/child"
	"github.com/daq/daq/internal/testkit/deadline"
)

// S3 is SeaweedFS with the bucket "archive". The access key "station" may write, and "office" only read.
// A key's secret is its name and "-secret".
type S3 struct {
	*Link
	Endpoint string
}

// StartS3 takes some seconds, so subtests should share a server, each with a folder of its own.
// SeaweedFS 4.18 also holds up the second write until it has run for 15 s.
func StartS3(t testing.TB) *S3 {
	t.Helper()
	dir := t.TempDir()
	identity := `{"name": %[1]q, "credentials": [{"accessKey": %[1]q, "secretKey": "%[1]s-secret"}], "actions": [%s]}`
	write(t, dir, "s3.json", `{"identities": [%s, %s]}`, fmt.Sprintf(identity, "station", `"Read", "List", "Write"`), fmt.Sprintf(identity, "office", `"Read", "List"`))
	// Its defaults would listen everywhere and report usage.
	args := strings.Fields(`server -dir=. -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false -master.peers=none -master.volumeSizeLimitMB=64
		-volume.max=100 -s3 -s3.config=s3.json -s3.port.iceberg=0 -filer.localSocket=filer.sock -s3.localSocket=s3.sock`)
	ports := freePorts(t, 8)
	for i, part := range []string{"s3", "master", "volume", "filer"} {
		args = append(args, fmt.Sprintf("-%s.port=%d", part, ports[i]), fmt.Sprintf("-%s.port.grpc=%d", part, ports[i+4]))
		t.Cleanup(func() { _ = os.Remove(fmt.Sprintf("/tmp/seaweedfs-%s-grpc-%d.sock", part, ports[i+4])) })
	}
	weed, err := child.Find("weed")
	check(t, err)
	if help, _ := exec.Command(weed, "server", "-h").CombinedOutput(); strings.Contains(string(help), "s3.port.lance") { // later releases
		args = append(args, "-s3.port.lance=0")
	}
	s := &S3{Link: serve(t, dir, ports[0], "weed", args...)}
	s.Endpoint = "http://" + s.Address
	run(t, dir, "s3.bucket.create -name archive\n", "weed", "shell", fmt.Sprintf("-master=127.0.0.1:%d.%d", ports[1], ports[5]))
	return s
}

// Keys returns the lines of a config that name a folder of the bucket, for writing.
func (s *S3) Keys(folder string) string {
	return fmt.Sprintf("url = %q\nendpoint = %q\naccess_key = \"station\"\nsecret_key = \"station-secret\"\n", "s3://archive/"+folder, s.Endpoint)
}

// Env returns the variables with which a command uses an access key.
func (s *S3) Env(key string) map[string]string {
	return map[string]string{"AWS_ENDPOINT_URL": s.Endpoint, "AWS_ACCESS_KEY_ID": key, "AWS_SECRET_ACCESS_KEY": key + "-secret"}
}

// SFTP is OpenSSH. URL names the folder Root.
type SFTP struct {
	*Link
	URL, Root           string
	KeyFile, KnownHosts string
	Home                string // has those two in .ssh, under their usual names
}

// StartSFTP passes flags on to sftp-server: -R for read-only, or "-P remove" to refuse a kind of request.
func StartSFTP(t testing.TB, flags ...string) *SFTP {
	t.Helper()
	dir, port := t.TempDir(), freePorts(t, 1)[0]
	s := &SFTP{Home: dir, Root: t.TempDir(), KeyFile: dir + "/.ssh/id_ed25519", KnownHosts: dir + "/.ssh/known_hosts"}
	check(t, os.Mkdir(dir+"/.ssh", 0o700))
	_ = os.MkdirAll("/run/sshd", 0o755) // only root's sshd needs it
	for file, kind := range map[string]string{s.KeyFile: "ed25519", "host": "ed25519", "host2": "ecdsa"} {
		run(t, dir, "", "ssh-keygen", "-q", "-t", kind, "-N", "", "-f", file)
	}
	write(t, dir, "config", "ListenAddress 127.0.0.1:%d\nHostKey %[2]s/host\nHostKey %[2]s/host2\nAuthorizedKeysFile %s.pub\nPidFile none\nStrictModes no\n"+
		"AuthenticationMethods publickey\nDisableForwarding yes\nSubsystem sftp internal-sftp\nForceCommand internal-sftp %s\n", port, dir, s.KeyFile, strings.Join(flags, " "))
	s.Link = serve(t, dir, port, "sshd", "-D", "-e", "-f", dir+"/config")
	hostKey, err := os.ReadFile(dir + "/host.pub")
	check(t, err)
	write(t, dir, ".ssh/known_hosts", "[%s %s", strings.Replace(s.Address, ":", "]:", 1), hostKey)
	s.URL = "sftp://" + userName(t) + "@" + s.Address + s.Root
	return s
}

// Keys returns the lines of a config that name a folder below Root.
func (s *SFTP) Keys(folder string) string {
	return fmt.Sprintf("url = %q\nkey_file = %q\nknown_hosts = %q\n", s.URL+"/"+folder, s.KeyFile, s.KnownHosts)
}

// Env returns the variables with which a command finds the key, and no other.
func (s *SFTP) Env() map[string]string { return map[string]string{"HOME": s.Home, "SSH_AUTH_SOCK": ""} }

// MQTT is Mosquitto. Behind the link, the user "station" with the password "station-secret" may publish below
// daq/, but not below daq/forbidden/.
type MQTT struct {
	*Link
	URL            string
	TLSURL, CAFile string // not through the link
	open           string // the address for a subscriber, who needs no password
}

// StartMQTT starts a broker.
func StartMQTT(t testing.TB) *MQTT {
	t.Helper()
	dir, ports := t.TempDir(), freePorts(t, 3)
	run(t, dir, "", "mosquitto_passwd", "-c", "-b", "passwords", "station", "station-secret")
	run(t, dir, "", "openssl", strings.Fields(`req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out ca.pem
		-subj /CN=broker -addext subjectAltName=IP:127.0.0.1`)...)
	write(t, dir, "rights", "user station\ntopic deny daq/forbidden/#\ntopic write daq/#\n")
	write(t, dir, "config", "per_listener_settings true\nuser %s\nmax_queued_messages 0\nset_tcp_nodelay true\nlistener %d 127.0.0.1\nallow_anonymous true\n"+
		"listener %d 127.0.0.1\npassword_file passwords\ncertfile ca.pem\nkeyfile key.pem\n"+
		"listener %d 127.0.0.1\npassword_file passwords\nacl_file rights\n", userName(t), ports[0], ports[1], ports[2])
	link := serve(t, dir, ports[2], "mosquitto", "-c", "config")
	return &MQTT{link, "mqtt://" + link.Address, "mqtts://" + loopback(ports[1]), dir + "/ca.pem", loopback(ports[0])}
}

// serve starts a server, and returns a link to its port once that is open.
func serve(t testing.TB, dir string, port int, name string, args ...string) *Link {
	t.Helper()
	process, err := child.Start(filepath.Join(dir, "log"), nil, name, args...)
	check(t, err)
	t.Cleanup(process.Stop)
	for limit := deadline.Context(t); ; {
		if conn, err := net.Dial("tcp", loopback(port)); err == nil {
			_ = conn.Close()
			return NewLink(t, loopback(port))
		}
		select {
		case <-time.After(20 * time.Millisecond):
			continue
		case <-process.Gone:
		case <-limit.Done():
		}
		log, _ := os.ReadFile(filepath.Join(dir, "log"))
		t.Fatalf("%s does not start:\n%s", name, log)
	}
}

func run(t testing.TB, dir, input, name string, args ...string) {
	t.Helper()
	program, err := child.Find(name)
	check(t, err)
	command := exec.CommandContext(deadline.Context(t), program, args...)
	command.Dir, command.Stdin = dir, strings.NewReader(input)
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", name, err, output)
	}
}

// freePorts holds each until it has all, so that they differ.
func freePorts(t testing.TB, n int) (ports []int) {
	for range n {
		listener, err := net.Listen("tcp", loopback(0))
		check(t, err)
		defer func() { _ = listener.Close() }()
		ports = append(ports, listener.Addr().(*net.TCPAddr).Port)
	}
	return ports
}

func loopback(port int) string { return fmt.Sprintf("127.0.0.1:%d", port) }

func userName(t testing.TB) string {
	me, err := user.Current()
	check(t, err)
	return me.Username
}

func write(t testing.TB, dir, name, format string, args ...any) {
	check(t, os.WriteFile(filepath.Join(dir, name), fmt.Appendf(nil, format, args...), 0o600))
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
