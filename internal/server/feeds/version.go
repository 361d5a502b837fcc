package feeds

import (
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/wire/events"
)

// version2Evidence is the evidence that a daemon of protocol version 2 can write to a feed.
var version2Evidence = []enum.Evidence{enum.Shared, enum.Keys, enum.Jaccard, enum.Cosine, enum.Overlap}

// checkVersion refuses a feed that some replica might not understand. Any replica
// may take a feed over, and one that cannot parse its parameters would end it for good.
func checkVersion(r api.Request, version events.Version) error {
	isNewer := func(e enum.Evidence) bool { return !slices.Contains(version2Evidence, e) }
	if version >= events.Version3 || !r.ReadableKeys && !slices.ContainsFunc(r.With, isNewer) {
		return nil
	}
	return api.CodeUpgradeRequired.New(
		"the feed uses parameters that daemons of the previous release do not know, and the deployment has not been upgraded",
		"run `costar upgrade` once every daemon runs this release")
}
