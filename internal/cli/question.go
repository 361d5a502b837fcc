package cli

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/format"
	"github.com/costar-db/costar/internal/wire/routes"
)

// A question is a read command, such as query or groups. It asks a daemon, or with
// --file it computes the answer itself.
type question struct {
	*cobra.Command
	warnings []string // from the daemon
	params   requestFlags
	out      *printer
	files    *fileFlags
}

// newQuestion gives cmd a flag for each parameter of a route, except for those named in
// arguments. Those are positional and follow RELATION, which is optional with --file.
func newQuestion(cmd *cobra.Command, route routes.Route, answer func(*question, api.Request) error, arguments ...string) *cobra.Command {
	q := &question{Command: cmd, params: addRequestFlags(cmd, route, arguments...), out: newPrinter(cmd), files: addFileFlags(cmd)}
	addConnectionFlags(cmd)
	cmd.ValidArgsFunction = completeRelation
	n := len(arguments)
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if q.files.given() && len(args) >= n {
			return nil // Any further arguments may be files.
		}
		return usage.Takes(1+n, 1+n)(cmd, args)
	}
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		// The arguments after RELATION are removed from the end first, since a member may look like
		// the name of a file.
		args, last := args[:len(args)-n], args[len(args)-n:]
		for i, name := range arguments {
			q.params.values.Set(name, last[i])
		}
		req, err := q.request(q.files.takeFiles(args))
		if err != nil {
			return err
		}
		return answer(q, req)
	}
	return cmd
}

// request builds the request from the flags and from the RELATION argument, if there is one.
func (q *question) request(args []string) (api.Request, error) {
	if err := usage.Takes(0, 1)(q.Command, args); err != nil {
		return api.Request{}, err
	}
	if len(args) == 0 {
		args = []string{q.files.defaultRelation()}
	}
	req, err := q.params.request(args)
	if err != nil {
		return req, usage.FileForRelation(err, args[0])
	}
	if q.files.given() {
		return req, nil
	}
	return req, q.files.refuseInputFlags()
}

// ask answers a request from the files if there are any, and otherwise from the daemon.
func ask[T any](q *question, req api.Request, local query.Question[T], remote func(*client.Client, context.Context, api.Request) (T, error)) (none T, err error) {
	if q.files.given() {
		snap, err := q.files.snapshot(req)
		if err != nil {
			return none, err
		}
		return local(q.Context(), snap, req)
	}
	c, err := connect(q.Command)
	if err != nil {
		return none, err
	}
	defer c.Close()
	return remote(c, q.daemonContext(), req)
}

// rows holds the functions that get the rows of an answer, or their number, from files
// and from a daemon.
type rows struct {
	run         func(context.Context, *dynamic.Snapshot, api.Request, io.Writer) (format.Result, error)
	stream      func(*client.Client, context.Context, api.Request) (*client.Stream, error)
	count       query.Question[api.Count]
	remoteCount func(*client.Client, context.Context, api.Request) (api.Count, error)

	needsUnsharedKeys func(api.Request) bool
}

// print writes the rows or their count, and then any warnings.
func (r rows) print(q *question, req api.Request) error {
	if q.out.json {
		if req.Format != "" && req.Format != api.NDJSON {
			return usage.Errorf("--json and --format %s contradict each other", req.Format)
		}
		req.Format = api.NDJSON
	}
	q.files.sharedKeysSuffice = !r.needsUnsharedKeys(req)
	if req.Count {
		count, err := ask(q, req, r.count, r.remoteCount)
		if err != nil {
			return err
		}
		q.out.json = req.Format == api.NDJSON
		defer q.review(req)
		return q.out.line(count, "%s", display.Number(q.OutOrStdout(), count.Count))
	}
	show := func(source rowSource) error {
		err := printRows(q.Command, req, source)
		if err == nil {
			q.review(req)
		}
		return err
	}
	if q.files.given() {
		snap, err := q.files.snapshot(req)
		if err != nil {
			return err
		}
		if isSelfJoin(req) {
			go q.files.suspects() // Compute these for review now, since writing the answer often leaves a core idle.
		}
		return show(func(req api.Request, w io.Writer) (format.Result, error) { return r.run(q.Context(), snap, req, w) })
	}
	c, err := connect(q.Command)
	if err != nil {
		return err
	}
	defer c.Close()
	return show(func(req api.Request, w io.Writer) (format.Result, error) {
		stream, err := r.stream(c, q.daemonContext(), req)
		return copyStream(w, stream, err)
	})
}

// daemonContext returns the context for a request to the daemon. It collects the daemon's
// warnings, so that [question.review] can print them after the answer.
func (q *question) daemonContext() context.Context {
	return client.WithWarnings(q.Context(), func(warning string) { q.warnings = append(q.warnings, warning) })
}

// review prints warnings after an answer. They are about likely typos, and about keys that
// may link unrelated members.
func (q *question) review(req api.Request) {
	snap := q.files.read
	if snap == nil {
		printWarnings(q.Command, q.warnings...)
		return
	}
	if q.files.prefiltered {
		req.Member = "" // A member that shares no key is not in the snapshot, although the files have it.
	}
	printWarnings(q.Command, query.Warnings(q.Context(), snap, req)...)
	if isSelfJoin(req) {
		warnOfSuspects(q.Command, api.Hubs{Kinds: q.files.suspects()})
	}
}

func (q *question) printPlan(plan api.Explanation, err error) error {
	if err != nil {
		return err
	}
	return q.out.print(plan, func(w io.Writer) error { return display.Plan(w, plan) })
}
