package jetstream

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	natsjs "github.com/nats-io/nats.go/jetstream"

	"github.com/costar-db/costar/internal/source/follow"
)

const requestTime = 10 * time.Second

// A position is the last sequence that was dealt with. Its times, in nanoseconds,
// tell it from that sequence in a stream that was made anew, or restored and refilled.
type position struct {
	seq     uint64
	stored  int64 // of the message, or 0 if that is not known
	created int64 // of the stream
}

const positionFormat = "%d/%d/%d"

func (p position) String() string { return fmt.Sprintf(positionFormat, p.seq, p.stored, p.created) }

func parsePosition(text string) (p position, err error) {
	if _, err := fmt.Sscanf(text, positionFormat, &p.seq, &p.stored, &p.created); err != nil {
		return p, follow.Lostf("the relation's position %q is not one in a stream", text)
	}
	return p, nil
}

// verify checks that the stream is the one in which a position was reached.
func (s *session) verify(ctx context.Context, p position, info *natsjs.StreamInfo) error {
	var last *storedMessage
	if p.stored != 0 {
		var err error
		if last, err = s.getMessage(ctx, p.seq, ""); err != nil {
			return err
		}
	}
	switch {
	case last != nil && last.Time.UnixNano() == p.stored:
		return nil // even if the stream was restored or moved since
	case info.Created.UnixNano() != p.created:
		return follow.Lostf("the stream %s was made anew", s.Stream)
	case last != nil || info.State.LastSeq < p.seq:
		return follow.Lostf("the stream %s has gone back to before message %d, as after a restore", s.Stream, p.seq)
	}
	return nil
}

func (s *session) info(ctx context.Context) (*natsjs.StreamInfo, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	info, err := s.stream.Info(ctx)
	if err != nil {
		return nil, fmt.Errorf("look up the stream %s: %w", s.Stream, err)
	}
	return info, nil
}

// hasMore reports whether a message on one of the subjects comes after a sequence.
func (s *session) hasMore(ctx context.Context, seq uint64) (bool, error) {
	subjects := s.Subjects
	if len(subjects) == 0 {
		subjects = []string{">"}
	}
	for _, subject := range subjects {
		if next, err := s.getMessage(ctx, seq+1, subject); err != nil || next != nil {
			return true, err
		}
	}
	return false, nil
}

type storedMessage struct {
	Time time.Time `json:"time"`
}

// getMessage returns the message at seq, or with a subject the first on it from there,
// or nil. It asks the leader: the library's call may go to a replica that lags.
func (s *session) getMessage(ctx context.Context, seq uint64, subject string) (*storedMessage, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	prefix := natsjs.DefaultAPIPrefix
	if domain := s.link.Options().Domain; domain != "" {
		prefix = "$JS." + domain + ".API."
	}
	request, _ := json.Marshal(struct {
		Seq     uint64 `json:"seq"`
		Subject string `json:"next_by_subj,omitempty"`
	}{seq, subject})
	var answer struct {
		Message *storedMessage   `json:"message"`
		Error   *natsjs.APIError `json:"error"`
	}
	reply, err := s.link.Conn().RequestWithContext(ctx, prefix+"STREAM.MSG.GET."+s.Stream, request)
	if err == nil {
		err = json.Unmarshal(reply.Data, &answer)
	}
	if err == nil && answer.Error != nil && answer.Error.ErrorCode != natsjs.JSErrCodeMessageNotFound {
		err = answer.Error
	}
	if err != nil {
		return nil, fmt.Errorf("look up message %d of the stream %s: %w", seq, s.Stream, err)
	}
	return answer.Message, nil
}
