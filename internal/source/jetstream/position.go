package jetstream

import (
	"context"
	"fmt"
	"strings"

	natsjs "github.com/nats-io/nats.go/jetstream"

	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/source/mapping"
)

// A position is the last sequence that the relation reflects. A stream that was deleted
// and created again, or restored and refilled, reuses sequences. The two times, in Unix
// nanoseconds, show whether a sequence still means the same message.
type position struct {
	seq     uint64
	stored  int64 // when the message was stored, or 0 if that is not known
	created int64 // when the stream was created
	// tables records which tables the Debezium events have come from so far. Without it, a
	// follower that restarts just before another table's event would accept that table.
	tables mapping.SeenTables
}

// The text of a position is its numbers, and then the tables if there are any.
const numbersFormat, tablesFormat = "%d/%d/%d", "%q %t"

func (p position) String() string {
	text := fmt.Sprintf(numbersFormat, p.seq, p.stored, p.created)
	if p.tables.First != "" {
		text += " " + fmt.Sprintf(tablesFormat, p.tables.First, p.tables.Several)
	}
	return text
}

func parsePosition(text string) (p position, err error) {
	numbers, tables, hasTables := strings.Cut(text, " ")
	_, err = fmt.Sscanf(numbers, numbersFormat, &p.seq, &p.stored, &p.created)
	if err == nil && hasTables {
		_, err = fmt.Sscanf(tables, tablesFormat, &p.tables.First, &p.tables.Several)
	}
	if err != nil {
		return p, follow.Resyncf("the relation's position %q is not a position in a stream", text)
	}
	return p, nil
}

// verify checks that the stream is the one in which the position was reached.
func (s *session) verify(ctx context.Context, p position, info *natsjs.StreamInfo) error {
	var last *storedMessage
	if p.stored != 0 {
		var err error
		last, err = s.getMessage(ctx, p.seq, "")
		if err != nil {
			return err
		}
	}
	if last != nil && last.Time.UnixNano() == p.stored {
		return nil // It is the same message, even if the stream was restored or moved in the meantime.
	}
	isContradicted := last != nil || info.State.LastSeq < p.seq
	if info.Created.UnixNano() == p.created {
		if isContradicted {
			return follow.Resyncf("the stream %s has gone back to before message %d, as after a restore", s.Stream, p.seq)
		}
		return nil
	}
	recreated := follow.Resyncf("the stream %s was deleted and created again", s.Stream)
	if isContradicted {
		return recreated
	}

	// The position's message is gone, and the creation time has changed. That does not
	// prove that the stream is new, so look at the times of its other messages.
	switch state := info.State; {
	case state.Msgs > 0 && state.FirstSeq < p.seq:
		if state.FirstTime.UnixNano() <= p.stored {
			return nil
		}
		return recreated
	case p.seq > 0 && state.LastSeq == p.seq && state.LastTime.Unix() > 0:
		if state.LastTime.UnixNano() == p.stored {
			return nil
		}
		return recreated
	case changesCreationTime(s.conn.Conn().ConnectedServerVersion()):
		// The reader still stops unless the stream continues exactly after the position.
		s.Log.Warn("the stream's creation time has changed, which this version of NATS does when a stream is edited between two restarts; " +
			"if the stream was really deleted and created again, pass --resync")
		return nil
	}
	return recreated
}

// changesCreationTime reports whether a server of this version can report a new creation
// time for an old stream. After a restart, such a server writes its own start time into the
// stream's metadata when the stream is next edited. After another restart, it reports that
// as the creation time. Versions from 2.15 on do not do this.
func changesCreationTime(serverVersion string) bool {
	var major, minor int
	_, err := fmt.Sscanf(serverVersion, "%d.%d", &major, &minor)
	return err == nil && major == 2 && minor < 15
}
