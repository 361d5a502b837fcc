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

// chunkIDPrefix begins the id of every part's chunks. It identifies them as costar's,
// even if an interrupted write has left them without a description.
const chunkIDPrefix = "costar-"

// partName matches the name of a part, and captures the name of its checkpoint.
var partName = regexp.MustCompile(`^(\d+-[A-Z2-7]{10})\.\d+$`)

// garbage lists the subjects in the bucket that costar wrote and that belong to none
// of the checkpoints in keep. These are old checkpoints and the remains of interrupted
// writes. Chunks come first in the list, because their description may be the only proof
// that they are costar's, so the description must be deleted last in case the deletion is interrupted.
func (o *objectBucket) garbage(ctx context.Context, keep []entry) ([]string, error) {
	info, err := o.stream.Info(ctx, jetstream.WithSubjectFilter(">"))
	if err != nil {
		return nil, err
	}
	chunks := map[string]bool{} // for each chunk subject, whether it is garbage
	var descriptions []string
	for subject := range info.State.Subjects {
		if _, named := chunks[subject]; !named && strings.HasPrefix(subject, o.chunkSubject(chunkIDPrefix)) {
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
		part, err := o.info(ctx, match[0])
		switch {
		case errors.Is(err, checkpoint.ErrDamaged):
			// Without a description, only the prefix can identify the chunks.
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
