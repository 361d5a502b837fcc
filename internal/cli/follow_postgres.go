package cli

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/source/postgres"
)

// postgresFlags are the flags of follow that apply only to PostgreSQL.
type postgresFlags struct {
	slot         string
	drop         bool
	confirmAfter time.Duration
}

// A dropResult is what follow --drop prints with --json.
type dropResult struct {
	Slot            string `json:"slot"`
	Dropped         bool   `json:"dropped"`
	KeptPublication bool   `json:"kept_publication,omitempty"`
}

func (p *postgresFlags) addFlags(flags *pflag.FlagSet) {
	flags.BoolVar(&p.drop, "drop", false, "remove the slot and costar's publication, and keep the relation")
	flags.StringVar(&p.slot, "slot", "", "call the slot and the publication costar_`name`, if two deployments follow one database")
	// The default is twice the daemon's default --sync, which is the longest time before a write
	// is synced to disk.
	flags.DurationVar(&p.confirmAfter, "confirm-after", 2*time.Second, "have PostgreSQL keep a change for this `time` after the daemon stored it")
}

func (f *followCommand) followPostgres(ctx context.Context, c *client.Client) error {
	if err := f.refuseFlags("a stream, and the URL is of PostgreSQL", "stream", "subject", "rows", "skip-bad-rows"); err != nil {
		return err
	}
	// For a stream, --table is a part of the mapping. Here it names the source.
	p, table := &f.postgres, f.mapping.Table
	f.mapping.Table = ""
	switch {
	case p.drop && f.config.Resync:
		return usage.Errorf("--drop ends following and --resync starts it again; pass one of them")
	case !p.drop && table == "":
		return usage.Errorf("name the table with --table")
	case f.mapping.Envelope != "":
		return usage.Errorf("--envelope is for streams and files; a table's rows have none")
	case p.confirmAfter < 0:
		return usage.Errorf("--confirm-after is %s, want 0 or more", p.confirmAfter)
	}
	source, err := postgres.New(postgres.Config{URL: f.url, Table: table, Relation: f.relation, Slot: p.slot, Mapping: f.mapping, Log: f.config.Log})
	if err != nil {
		return usage.Mistake(err)
	}
	if p.drop {
		return f.dropSlot(ctx, source)
	}
	f.config.ConfirmAfter = p.confirmAfter
	return f.follow(ctx, c, source)
}

func (f *followCommand) dropSlot(ctx context.Context, source *postgres.Source) error {
	dropped, err := source.Drop(ctx)
	if err != nil {
		return err
	}
	name := source.Slot()
	result := dropResult{name, dropped.Slot || dropped.Publication, dropped.KeptPublication}
	if dropped.KeptPublication {
		note(f.Command, "The publication %s stays, because an administrator or an earlier release created or altered it. "+
			"If it is no longer needed, run: DROP PUBLICATION %[1]s", name)
	}
	switch {
	case dropped.Slot && dropped.Publication:
		return f.out.line(result, "dropped the slot and the publication %s", name)
	case dropped.Slot:
		return f.out.line(result, "dropped the slot %s", name)
	case dropped.Publication:
		return f.out.line(result, "dropped the publication %s", name)
	case dropped.KeptPublication:
		return f.out.line(result, "there is no slot %s", name)
	}
	return f.out.line(result, "there is no slot or publication %s", name)
}

// leftoverSlotWarning returns what to tell a user who has dropped a relation, if that
// relation followed PostgreSQL. Otherwise it returns "".
func leftoverSlotWarning(relation string, source *api.Source) string {
	if source == nil {
		return ""
	}
	database, ok := postgres.FollowedDatabase(source.Name)
	if !ok {
		return ""
	}
	return fmt.Sprintf("warning: %s followed the PostgreSQL database %q, where its replication slot remains, and keeps the log until the disk is full. "+
		"A follower that is still running fills the relation again. Stop it, and run: costar follow %[1]s postgres://… --drop (with --slot, if the follower had that)", relation, database)
}
