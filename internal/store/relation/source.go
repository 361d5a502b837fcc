package relation

import (
	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/store/codec"
)

const sourceTag = "source"

// source is the component that remembers which table or stream a relation
// follows, and the position that it has reached there. A message that advances the position must
// name the position that it continues from. That compare-and-set makes a
// follower's writes exactly-once, and fences off a second follower.
type source struct{ api.Source }

// advance moves the position. Only a clear resets EditedAt.
func (s *source) advance(to api.Source) {
	to.EditedAt = s.EditedAt
	s.Source = to
}

func (*source) tag() string                           { return sourceTag }
func (*source) apply(*changes)                        {}
func (*source) cleared() component                    { return new(source) }
func (s *source) freeze() component                   { return new(*s) }
func (s *source) renumbered(numbering) component      { return new(*s) }
func (*source) check(*bihash.View, *Components) error { return nil }
func (s *source) encode(w *sectionWriter)             { codec.WriteJSON(w.Writer, &s.Source) }

func decodeSource(r *sectionReader) component {
	s := new(source)
	codec.ReadJSON(r.Reader, maxSectionJSONBytes, &s.Source)
	return s
}
