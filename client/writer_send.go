package client

import (
	"bytes"
	"errors"
	"net"
	"net/http"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/events"
)

// send stores a batch. A daemon that is too old for the compact form, or takes
// only small messages, gets JSON.
func (w *Writer) send(b batch) error {
	if b.op == "" {
		return w.sendLines(b.payload)
	}
	if !w.wantsJSON && w.ctx.Err() == nil {
		post := posting(b.payload)
		post.ahead = b.isFollowed && w.Progress().Stored > 0 // The first may be refused for making the relation.
		ack, err := w.client.write(w.ctx, w.relation, post)
		refused, _ := errors.AsType[*api.Error](err)
		if w.wantsJSON = refused != nil && refusesForm(refused); !w.wantsJSON {
			w.record(b.events, ack, err)
			return err
		}
	}
	var lines []byte
	var p events.Parser
	p.Parse(b.payload, events.LatestVersion) // They were checked as they came.
	for rest := p.Events; len(rest) > 0; rest = rest[1+rest[0].Tuples:] {
		lines = append(events.AppendJSON(lines, rest), '\n')
	}
	return w.sendLines(lines)
}

// refusesForm reports whether the same events may be taken as JSON.
func refusesForm(e *api.Error) bool {
	return e.Status == http.StatusRequestEntityTooLarge || e.Status == http.StatusBadRequest && e.Code != api.CodeWrongOp
}

// sendLines stores lines of events, in halves if they are too large for the daemon.
func (w *Writer) sendLines(lines []byte) error {
	if err := w.ctx.Err(); err != nil {
		return err
	}
	first, second := halve(lines)
	divisible := len(second) > 0
	if !divisible || w.tooLarge == 0 || len(lines) < w.tooLarge {
		ack, err := w.client.write(w.ctx, w.relation, posting(lines))
		refused, _ := errors.AsType[*api.Error](err)
		if !divisible || refused == nil || refused.Status != http.StatusRequestEntityTooLarge {
			w.record(bytes.Count(lines, []byte{'\n'}), ack, err)
			return err
		}
		w.tooLarge = len(lines)
	}
	if err := w.sendLines(first); err != nil {
		return err
	}
	return w.sendLines(second)
}

func (w *Writer) record(count int, ack api.Ack, err error) {
	w.counting.Lock()
	defer w.counting.Unlock()
	switch {
	case err == nil:
		w.progress.Stored += count
		w.progress.Seq = ack.Seq
	case !surelyRefused(err):
		w.progress.Unsure = count
	}
}

// surelyRefused reports whether a failed write cannot have been stored.
func surelyRefused(err error) bool {
	if refused, ok := errors.AsType[*api.Error](err); ok {
		return refused.Status < http.StatusInternalServerError || refused.Status == http.StatusInsufficientStorage
	}
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "dial"
}

// halve splits lines near the middle. Only a single line leaves second empty.
func halve(lines []byte) (first, second []byte) {
	end := bytes.LastIndexByte(lines[:len(lines)/2], '\n')
	if end < 0 {
		end = bytes.IndexByte(lines, '\n')
	}
	return lines[:end+1], lines[end+1:]
}
