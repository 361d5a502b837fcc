package feeds_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/costar-db/costar/internal/store/feedlog"
)

// A memoryLog is a stream of lines in memory, for a single feed name. Like
// JetStream, it stores a message only if the writer has named the last one.
type memoryLog struct {
	mu       sync.Mutex
	messages []feedlog.Message
	end      uint64 // the last position that was given out
	isFull   bool
	// history says who has appended what, including the attempts that were fenced off.
	history []string
}

func (l *memoryLog) Last(ctx context.Context, _ string) (feedlog.Message, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.last(), ctx.Err()
}

func (l *memoryLog) last() feedlog.Message {
	if len(l.messages) == 0 {
		return feedlog.Message{}
	}
	return l.messages[len(l.messages)-1]
}

func (l *memoryLog) Next(ctx context.Context, _ string, after uint64) (feedlog.Message, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, m := range l.messages {
		if m.Position > after {
			m.Lines = slices.Clone(m.Lines)
			return m, ctx.Err()
		}
	}
	return feedlog.Message{}, ctx.Err()
}

func (l *memoryLog) append(daemon string, last uint64, m feedlog.Message) (uint64, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if last != l.last().Position {
		l.history = append(l.history, daemon+" is fenced off")
		return 0, feedlog.ErrOvertaken
	}
	if l.isFull {
		return 0, fmt.Errorf("the stream %w", feedlog.ErrFull)
	}
	l.end++
	m.Position, m.Lines = l.end, slices.Clone(m.Lines)
	l.messages = append(l.messages, m)
	l.history = append(l.history, daemon+" writes "+summarize(m.Lines))
	return m.Position, nil
}

// edit changes the log without the knowledge of its writers.
func (l *memoryLog) edit(change func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change()
}

// A connection is one daemon's access to a memoryLog, with the faults that a script asks for.
type connection struct {
	*memoryLog
	daemon string

	faults sync.Mutex
	// While thawed is not nil, the next appendsLeft appends proceed, and later ones wait until thawed is closed.
	thawed      chan struct{}
	appendsLeft int
	losesAck    bool
}

func (*connection) Name() string               { return "LINES" }
func (*connection) Subject(feed string) string { return feed }

// MaxLines leaves room for one row, so that every larger step takes several messages.
func (*connection) MaxLines() int { return 55 }

func (c *connection) Open(context.Context) (*feedlog.Opened, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return &feedlog.Opened{Reader: c.memoryLog, Identity: "memory", End: c.end, MessageLimit: math.MaxInt}, nil
}

func (c *connection) Ensure(ctx context.Context) (*feedlog.Opened, error) { return c.Open(ctx) }

func (c *connection) Append(ctx context.Context, _ string, last uint64, m feedlog.Message) (uint64, error) {
	c.faults.Lock()
	c.appendsLeft--
	thawed, mustWait, losesAck := c.thawed, c.thawed != nil && c.appendsLeft < 0, c.losesAck
	c.losesAck = false
	c.faults.Unlock()
	if mustWait {
		select {
		case <-thawed:
		case <-ctx.Done():
		}
	}
	if ctx.Err() != nil {
		return 0, ctx.Err()
	}
	position, err := c.append(c.daemon, last, m)
	if losesAck {
		return 0, errors.New("timeout")
	}
	return position, err
}

func (c *connection) freezeAfter(appends int) {
	c.faults.Lock()
	defer c.faults.Unlock()
	c.appendsLeft = appends
	if c.thawed == nil {
		c.thawed = make(chan struct{})
	}
}

func (c *connection) thaw() {
	c.faults.Lock()
	defer c.faults.Unlock()
	if c.thawed != nil {
		close(c.thawed)
		c.thawed = nil
	}
}

func (c *connection) loseNextAck() {
	c.faults.Lock()
	defer c.faults.Unlock()
	c.losesAck = true
}
