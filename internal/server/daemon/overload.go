package daemon

import (
	"cmp"
	"errors"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/memory"
	"github.com/costar-db/costar/internal/server/telemetry"
)

// Full returns the reason why requests that add tuples are refused, or nil. /readyz
// reports it too. docs/overload.md lists the reasons, and how to recover from each.
func (b *backend) Full() error {
	memoryFull, overloaded := b.Guard.Full(), b.Overloaded()
	refusal, ok := errors.AsType[*api.Error](overloaded)
	if ok && refusal.Code == api.CodeMemoryFull && memoryFull != nil {
		// Combine the guard's message, which has the sizes, with the consumer's hint, which lists the
		// available remedies.
		return api.CodeMemoryFull.New(memoryFull.Error()+" and has stopped applying the stream", refusal.Hint)
	}
	return cmp.Or(b.DiskFull(), memoryFull, overloaded)
}

// overload returns the metrics of the overload states.
func (b *backend) overload() telemetry.Overload {
	o := telemetry.Overload{
		MemoryLimit: b.Limit(), LiveHeap: b.Live(), Stored: b.Stored(), Reserved: b.Reserved(),
		MemoryFull: b.State() != memory.Normal || b.Stalled(),
		Stalled:    b.Stalled(),
		DiskFull:   b.DiskFull() != nil,
	}
	o.StreamBytes, o.StreamLimit = b.StreamSize()
	return o
}
