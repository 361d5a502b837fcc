package broker

import (
	"fmt"
	"net"
	"strings"

	"go.uber.org/zap"
)

// serverLog passes the embedded server's log on to zap. The log is also the
// server's only way to report a failed start, or a failed write to its disk.
type serverLog struct {
	*zap.SugaredLogger
	broker *Broker
}

func (l serverLog) Noticef(format string, args ...any) { l.Debugf(format, args...) }

// Tracef drops its line, which could show a token.
func (serverLog) Tracef(string, ...any) {}

func (l serverLog) Errorf(format string, args ...any) {
	l.SugaredLogger.Errorf(format, args...)
	if !strings.Contains(strings.ToLower(format), "critical write error") {
		return
	}
	for _, arg := range args {
		if err, ok := arg.(error); ok {
			l.broker.diskFailed(err)
		}
	}
}

func (l serverLog) Fatalf(format string, args ...any) {
	for _, arg := range args {
		if op, ok := arg.(*net.OpError); ok && op.Op == "listen" {
			l.broker.fail(fmt.Errorf("the embedded NATS server cannot %w: choose another --nats-listen, or use the server that is there with --nats-url", op))
			return
		}
	}
	l.broker.fail(fmt.Errorf("the embedded NATS server failed: %s", fmt.Sprintf(format, args...)))
}
