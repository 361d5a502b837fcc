package httpapi

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/routes"
)

var publishHeaders = []routes.Param{
	{Name: "Idempotency-Key", Help: "a message that repeats this id within the dedupe window is not stored again"},
	{Name: "Prefer", Help: "answer once the message is stored, and at most twelve are left to apply", Choices: []string{"respond-async"}},
}

func (h *handler) publish(w http.ResponseWriter, r *http.Request) error {
	id, err := messageID(r.Header)
	if err != nil {
		return err
	}
	payload, err := h.readBody(w, r)
	if err != nil {
		return err
	}
	ahead := r.Header.Get("Prefer") == "respond-async"
	ack, err := h.service.Publish(r.Context(), r.PathValue("name"), payload, id, ahead)
	if err == nil && cap(payload) <= 2*maxPreallocated { // After an error the buffer is not reused, since the error may quote it.
		bodyPool.Put(&payload)
	}
	return h.answerWith(w, ack, err)
}

func (h *handler) drop(w http.ResponseWriter, r *http.Request) error {
	ack, err := h.service.Drop(r.Context(), r.PathValue("name"))
	return h.answerWith(w, ack, err)
}

func (h *handler) pin(w http.ResponseWriter, r *http.Request) error {
	ttl := 10 * time.Minute
	if values := r.URL.Query(); values.Has("ttl") {
		var err error
		ttl, err = time.ParseDuration(values.Get("ttl"))
		if err != nil || ttl <= 0 {
			return badRequest(fmt.Sprintf("ttl: got %.64q, want a positive duration", values.Get("ttl")), "give it a unit, as in ttl=30s or ttl=10m")
		}
	}
	pin, err := h.service.Pin(r.Context(), ttl)
	return h.answerWith(w, pin, err)
}

func (h *handler) unpin(w http.ResponseWriter, r *http.Request) error {
	if err := h.service.Unpin(r.Context(), r.PathValue("id")); err != nil {
		return err
	}
	h.setWriteDeadline(w)
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// onlyParameters refuses unknown and repeated parameters. A write that ignored
// one could do more than was meant. For example, DELETE with member=alice must
// not drop the relation.
func onlyParameters(r *http.Request, taken []routes.Param) error {
	var names []string
	for _, p := range taken {
		names = append(names, p.Name)
	}
	values, err := parameters(r)
	if err != nil {
		return err
	}
	for name, texts := range values {
		if !slices.Contains(names, name) {
			return badRequest(fmt.Sprintf("unknown parameter %.64q", name), routes.Hint(names))
		}
		if len(texts) > 1 {
			return badRequest(fmt.Sprintf("%s: given %d times", name, len(texts)), "give it once")
		}
	}
	return nil
}

// messageID returns the id under which a retried message is stored only once.
func messageID(header http.Header) (string, error) {
	const maxLength = 256
	ids := slices.Compact(slices.Concat(header.Values("Idempotency-Key"), header.Values("Nats-Msg-Id")))
	if len(ids) == 0 {
		return "", nil
	}
	unprintable := func(r rune) bool { return r < ' ' || r > '~' }
	if id := ids[0]; len(ids) == 1 && id != "" && len(id) <= maxLength && !strings.ContainsFunc(id, unprintable) {
		return id, nil
	}
	return "", api.CodeInvalidRequest.New(
		fmt.Sprintf("Idempotency-Key or Nats-Msg-Id: want one id of 1 to %d printable ASCII characters", maxLength),
		"use a new UUID for each message, and the same one when you retry it")
}

// maxPreallocated is the largest buffer that is allocated in advance, based only on Content-Length.
// A larger buffer grows as the body arrives.
const maxPreallocated = 1 << 20

var bodyPool = sync.Pool{New: func() any { return new([]byte) }}

// readBody reads the body of a request. It fails if the body is too large, or stalls.
func (h *handler) readBody(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	// progress is the number of bytes that must arrive within each period of h.stall, so that a very
	// slow upload also counts as stalled.
	const progress = 64 << 10

	if coding := r.Header.Get("Content-Encoding"); coding != "" && coding != "identity" {
		return nil, api.CodeUnsupportedEncoding.New(
			fmt.Sprintf("cannot read a body with Content-Encoding %.32q", coding),
			"send the events uncompressed")
	}
	limit := h.service.MaxPayload()
	control := http.NewResponseController(w)
	body := bytes.NewBuffer((*bodyPool.Get().(*[]byte))[:0])
	body.Grow(int(min(max(r.ContentLength, 0), maxPreallocated)) + bytes.MinRead)
	for r.ContentLength <= int64(limit) && body.Len() <= limit {
		_ = control.SetReadDeadline(time.Now().Add(h.stall))
		_, err := io.CopyN(body, r.Body, progress)
		switch {
		case errors.Is(err, io.EOF) && body.Len() <= limit:
			_ = control.SetReadDeadline(time.Time{})
			return body.Bytes(), nil
		case errors.Is(err, os.ErrDeadlineExceeded):
			return nil, api.CodeRequestTimeout.New(
				fmt.Sprintf("the body stalled for %v", h.stall),
				"nothing was stored; send it again, in smaller messages on a slow link")
		case err != nil && !errors.Is(err, io.EOF):
			return nil, api.CodeInvalidRequest.New("cannot read the body: "+err.Error(), "nothing was stored; send it again")
		}
	}
	return nil, api.CodeRequestTooLarge.New(
		fmt.Sprintf("the body is over the limit of %d bytes", limit),
		"nothing was stored; split the events into several requests")
}
