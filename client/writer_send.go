package client

import (
	"bytes"
	"errors"
	"net"
	"net/http"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/events"
)

// send stores a batch. It falls back to JSON if the daemon is too old for the compact binary
// encoding, or accepts only small messages.
func (w *Writer) send(b batch) error {
	if b.op == "" {
		return w.sendLines(b.payload)
	}
	if !w.wantsJSON && w.ctx.Err() == nil {
		post := postEvents(b.payload)
		// The first batch always waits until it is applied, because it may be refused if it would create a
		// relation beyond the daemon's limit.
		post.ahead = b.hasSuccessor && w.Progress().Stored > 0
		ack, err := w.client.write(w.ctx, w.relation, post)
		refused, _ := errors.AsType[*api.Error](err)
		w.wantsJSON = refused != nil && refusesCompactForm(refused)
		if !w.wantsJSON {
			w.record(b.events, ack, err)
			return err
		}
	}
	var lines []byte
	var p events.Parser
	p.Parse(b.payload, events.LatestVersion) // The events were validated when they were written.
	for rest := p.Events; len(rest) > 0; rest = rest[1+rest[0].Tuples:] {
		lines = append(events.AppendJSON(lines, rest), '\n')
	}
	return w.sendLines(lines)
}

// refusesCompactForm reports whether the daemon might accept the same events as JSON.
func refusesCompactForm(e *api.Error) bool {
	return e.Status == http.StatusRequestEntityTooLarge || e.Status == http.StatusBadRequest && e.Code != api.CodeWrongOp
}

// sendLines stores lines of events. It splits them in half, recursively, if they are too large for the daemon.
func (w *Writer) sendLines(lines []byte) error {
	if err := w.ctx.Err(); err != nil {
		return err
	}
	first, second := halve(lines)
	divisible := len(second) > 0
	if !divisible || w.tooLarge == 0 || len(lines) < w.tooLarge {
		ack, err := w.client.write(w.ctx, w.relation, postEvents(lines))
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
	w.progressMu.Lock()
	defer w.progressMu.Unlock()
	switch {
	case err == nil:
		w.progress.Stored += count
		w.progress.Seq = ack.Seq
	case !isCertainlyNotStored(err):
		w.progress.Unsure = count
	}
}

// isCertainlyNotStored reports whether a failed write cannot have been stored.
func isCertainlyNotStored(err error) bool {
	if refused, ok := errors.AsType[*api.Error](err); ok {
		return refused.Status < http.StatusInternalServerError || refused.Status == http.StatusInsufficientStorage
	}
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "dial"
}

// halve splits lines at a line break near the middle. The second half is empty only if there is a single line.
func halve(lines []byte) (first, second []byte) {
	end := bytes.LastIndexByte(lines[:len(lines)/2], '\n')
	if end < 0 {
		end = bytes.IndexByte(lines, '\n')
	}
	return lines[:end+1], lines[end+1:]
}
