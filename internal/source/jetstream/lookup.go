package jetstream

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	natsjs "github.com/nats-io/nats.go/jetstream"
)

// requestTimeout limits each request to the JetStream API.
const requestTimeout = 10 * time.Second

func (s *session) info(ctx context.Context) (*natsjs.StreamInfo, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	info, err := s.stream.Info(ctx)
	if err != nil {
		return nil, fmt.Errorf("look up the stream %s: %w", s.Stream, err)
	}
	return info, nil
}

// hasMessageAfter reports whether a message on a followed subject comes after a sequence.
func (s *session) hasMessageAfter(ctx context.Context, seq uint64) (bool, error) {
	subjects := s.Subjects
	if len(subjects) == 0 {
		subjects = []string{">"}
	}
	for _, subject := range subjects {
		if next, err := s.getMessage(ctx, seq+1, subject); err != nil || next != nil {
			return next != nil, err
		}
	}
	return false, nil
}

type storedMessage struct {
	Time time.Time `json:"time"`
}

// getMessage returns the message at seq. Given a subject, it returns the first message
// on that subject from seq on. The result is nil if there is no such message.
//
// It sends the request itself so that the stream's leader answers. The library's call
// may use a direct get, which a replica that lags can answer.
func (s *session) getMessage(ctx context.Context, seq uint64, subject string) (*storedMessage, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	prefix := natsjs.DefaultAPIPrefix
	if domain := s.conn.Options().Domain; domain != "" {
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
	reply, err := s.conn.Conn().RequestWithContext(ctx, prefix+"STREAM.MSG.GET."+s.Stream, request)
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
