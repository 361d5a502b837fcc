package cli

import (
	"context"
	"time"

	"github.com/spf13/pflag"

	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/source/postgres"
)

type postgresFlags struct {
	table, slot  string
	drop         bool
	confirmAfter time.Duration
}

// A dropResult is what follow --drop prints with --json.
type dropResult struct {
	Slot    string `json:"slot"`
	Dropped bool   `json:"dropped"`
}

func (p *postgresFlags) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&p.table, "table", "", "the PostgreSQL table's `name`, as in SQL")
	flags.BoolVar(&p.drop, "drop", false, "remove the slot and the publication, and keep the relation")
	flags.StringVar(&p.slot, "slot", "", "call the slot and the publication costar_`name`, if two deployments follow one database")
	// Twice the daemon's default --sync, which is how long that may take.
	flags.DurationVar(&p.confirmAfter, "confirm-after", 2*time.Second, "have PostgreSQL keep a change for this `time` after the daemon stored it")
}

func (f *followCommand) followPostgres(ctx context.Context, c *client.Client) error {
	if err := f.refuse("a stream, and the URL is of PostgreSQL", "stream", "subject", "rows"); err != nil {
		return err
	}
	p := &f.postgres
	switch {
	case p.drop && f.config.Resync:
		return usage.Errorf("--drop ends following and --resync starts it again; pass one of them")
	case !p.drop && p.table == "":
		return usage.Errorf("name the table with --table")
	case f.mapping.Envelope != "":
		return usage.Errorf("--envelope is for streams and files; a table's rows have none")
	case p.confirmAfter < 0:
		return usage.Errorf("--confirm-after is %s, want 0 or more", p.confirmAfter)
	}
	source, err := postgres.New(postgres.Config{URL: f.url, Table: p.table, Relation: f.relation, Slot: p.slot, Mapping: f.mapping, Log: f.config.Log})
	if err != nil {
		return usage.Mistake(err)
	}
	if !p.drop {
		f.config.ConfirmAfter = p.confirmAfter
		return f.follow(ctx, c, source)
	}
	found, err := source.Drop(ctx)
	switch {
	case err != nil:
		return err
	case !found:
		return f.out.line(dropResult{source.Slot(), false}, "there is no slot or publication %s", source.Slot())
	}
	return f.out.line(dropResult{source.Slot(), true}, "dropped the slot and the publication %s", source.Slot())
}
