package recovery

import (
	"context"
	"encoding/base64"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/costar-db/costar/internal/store/checkpoint"
)

// chunkMark begins the id of each part's chunks, which shows whose they are
// also when an interrupted write has left them without a name.
const chunkMark = "costar-"

// partName matches the name of any checkpoint's part, and captures the checkpoint's.
var partName = regexp.MustCompile(`^(\d+-[A-Z2-7]{10})\.\d+$`)

// garbage lists the subjects in the bucket that costar wrote and that belong to
// none of the entries: older checkpoints, and what interrupted writes have left.
// The chunks of an object come before its description, which may be all that
// shows whose they are.
func (o *objects) garbage(ctx context.Context, keep []entry) ([]string, error) {
	info, err := o.stream.Info(ctx, jetstream.WithSubjectFilter(">"))
	if err != nil {
		return nil, err
	}
	chunks := map[string]bool{} // whether each is garbage
	var descriptions []string
	for subject := range info.State.Subjects {
		if _, named := chunks[subject]; !named && strings.HasPrefix(subject, o.chunkSubject(chunkMark)) {
			chunks[subject] = true
		}
		object, err := base64.URLEncoding.DecodeString(strings.TrimPrefix(subject, o.infoSubject("")))
		match := partName.FindStringSubmatch(string(object))
		if err != nil || match == nil {
			continue
		}
		old := !slices.ContainsFunc(keep, func(e entry) bool { return e.Name == match[1] })
		if old {
			descriptions = append(descriptions, subject)
		}
		switch part, err := o.info(ctx, match[0]); {
		case errors.Is(err, checkpoint.ErrDamaged):
		case err != nil:
			return nil, err
		case info.State.Subjects[o.chunkSubject(part.NUID)] > 0:
			chunks[o.chunkSubject(part.NUID)] = old
		}
	}
	var garbage []string
	for subject, old := range chunks {
		if old {
			garbage = append(garbage, subject)
		}
	}
	return append(garbage, descriptions...), nil
}
