package broker

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// denials forwards the server's permission violations to the operations that wait for
// them. NATS reports a violation asynchronously, and the request that caused it just times out.
type denials struct {
	mu      sync.Mutex
	waiting map[*denialWaiter]struct{}
}

type denialWaiter struct {
	subjects string // a prefix of the subjects that the waiter cares about
	cancel   context.CancelCauseFunc
}

var violation = regexp.MustCompile(`(Publish|Subscription) to "([^"]*)"`)

// notice cancels the waiters for a subject, if err is a permission violation.
func (d *denials) notice(err error) {
	match := violation.FindStringSubmatch(err.Error())
	if match == nil {
		return
	}
	subject := match[2]
	cause := fmt.Errorf("NATS denies this user to publish to %s: add it to the user's permissions", subject)
	if match[1] == "Subscription" {
		cause = fmt.Errorf("NATS denies this user to subscribe to %s: add it to the user's permissions, "+
			"or for an inbox choose another --inbox-prefix", subject)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for w := range d.waiting {
		if strings.HasPrefix(subject, w.subjects) {
			w.cancel(cause)
		}
	}
}

// UntilDenied returns a context that is also cancelled when the server denies access
// to a subject with the given prefix. The context's cause then names the subject.
func (b *Broker) UntilDenied(ctx context.Context, subjects string) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	d, w := &b.denials, &denialWaiter{subjects, cancel}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.waiting == nil {
		d.waiting = map[*denialWaiter]struct{}{}
	}
	d.waiting[w] = struct{}{}
	return ctx, func() {
		cancel(nil)
		d.mu.Lock()
		defer d.mu.Unlock()
		delete(d.waiting, w)
	}
}

// Permitted calls the function step. If the server denies any subject meanwhile, Permitted
// cancels the call and returns an error that names the subject.
func (b *Broker) Permitted(ctx context.Context, step func(context.Context) error) error {
	ctx, stop := b.UntilDenied(ctx, "")
	defer stop()
	err := step(ctx)
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// CheckPermissions fails if the server denies a subject that the deployment with this
// stream name needs in order to read, checkpoint and trim its stream.
//
// NATS cannot be asked about permissions. It reveals them only by refusing a message,
// so each subject is sent a message that JetStream rejects without any effect.
func (b *Broker) CheckPermissions(name string) error {
	if b.server != nil {
		return nil
	}
	api, keys := jetstream.DefaultAPIPrefix, "$KV."
	if domain := b.JS.Options().Domain; domain != "" {
		api = "$JS." + domain + ".API."
		keys = api + keys
	}
	const contradiction = `{"seq":1,"keep":1}` // A purge request may have only one of these fields, so it is rejected.
	var denied []string
	for _, subject := range []string{
		api + "STREAM.MSG.GET." + name,
		api + "STREAM.PURGE." + name,
		api + "STREAM.PURGE.OBJ_" + name,
		api + "CONSUMER.CREATE." + name + ".probe",
		api + "CONSUMER.DELETE." + name + ".probe",
		api + "CONSUMER.MSG.NEXT." + name + ".probe",
		api + "DIRECT.GET.KV_" + name + ".$KV." + name + ".pointer",
		api + "DIRECT.GET.OBJ_" + name,
		api + "DIRECT.GET.OBJ_" + name + ".$O." + name + ".M.probe",
		keys + name + ".pointer",
		"$O." + name + ".C.probe",
		"$O." + name + ".M.probe",
	} {
		earlier := b.Conn.LastError()
		probe := &nats.Msg{Subject: subject, Data: []byte(contradiction), Header: nats.Header{jetstream.ExpectedStreamHeader: {"no such stream"}}}
		if b.Conn.PublishMsg(probe) != nil || b.Conn.Flush() != nil {
			break // A lost connection is not a denial. The daemon reconnects in the usual way.
		}
		if err := b.Conn.LastError(); errors.Is(err, nats.ErrPermissionViolation) && !errors.Is(err, earlier) {
			denied = append(denied, strings.Replace(subject, ".probe", ".*", 1))
		}
	}
	if len(denied) > 0 {
		return fmt.Errorf("NATS denies this user to publish to %s: add that to the user's permissions", strings.Join(denied, ", "))
	}
	return nil
}
