package feeds

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/wire/events"
)

func TestAFeedWithNewParametersNeedsAnUpgrade(t *testing.T) {
	with := func(evidence ...enum.Evidence) api.Request { return api.Request{Query: enum.Query{With: evidence}} }
	require.NoError(t, checkVersion(with(enum.Shared, enum.Cosine), events.Version2))
	for _, r := range []api.Request{with(enum.Shared, enum.Newman), {ReadableKeys: true}} {
		var refusal *api.Error
		require.ErrorAs(t, checkVersion(r, events.Version2), &refusal)
		require.Equal(t, api.CodeUpgradeRequired, refusal.Code)
		require.NoError(t, checkVersion(r, events.Version3))
	}
}
