package broker

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"

	"go.uber.org/zap"
)

// serverLog passes the embedded server's log on to zap. It also inspects each line, because the
// log is the server's only way to report a failed start or a failed write.
type serverLog struct {
	*zap.SugaredLogger
	fatal      func(error)
	diskFailed func(error)
}

// errStoreLimit is the disk failure of a server that was started on a nearly full disk.
var errStoreLimit = errors.New("the space that was free when costar started is used up")

func (l serverLog) Noticef(format string, args ...any) { l.Debugf(format, args...) }

// Tracef discards trace output, because it could contain a token.
func (serverLog) Tracef(string, ...any) {}

func (l serverLog) Warnf(format string, args ...any) {
	l.SugaredLogger.Warnf(format, args...)
	l.detectDiskFailure(format, args)
}

func (l serverLog) Errorf(format string, args ...any) {
	l.SugaredLogger.Errorf(format, args...)
	l.detectDiskFailure(format, args)
}

// detectDiskFailure looks only at the format and at error values, since the other
// arguments can hold text that a client chose.
func (l serverLog) detectDiskFailure(format string, args []any) {
	critical := strings.Contains(strings.ToLower(format), "critical write error")
	for _, arg := range args {
		if err, ok := arg.(error); ok && (critical || errors.Is(err, syscall.ENOSPC)) {
			l.diskFailed(err)
		}
	}
	if format == "JetStream %s resource limits exceeded for server" && fmt.Sprint(args...) == "file" {
		l.diskFailed(errStoreLimit)
	}
}

func (l serverLog) Fatalf(format string, args ...any) {
	for _, arg := range args {
		if op, ok := arg.(*net.OpError); ok && op.Op == "listen" {
			l.fatal(fmt.Errorf("the embedded NATS server cannot %w: choose another --nats-listen, or use the server that is there with --nats-url", op))
			return
		}
	}
	l.fatal(fmt.Errorf("the embedded NATS server failed: %s", fmt.Sprintf(format, args...)))
}
