// Package memory keeps a daemon within --max-memory.
//
// The heap has two kinds of user. Stored data is the relations, with the older
// versions of them that snapshots keep. Reads take memory while they run, and
// reserve it beforehand. A [Guard] estimates the size of the stored data, and
// derives both the daemon's [State] and the budget for reads from that one number.
//
//	stored data  0%                       70%        80%      90%    100% of the limit
//	             ├──────── Normal ─────────┼── Full ──┼─── Stalled ────┤
//	inserts       accepted                  refused    refused
//	the stream    applied                   applied    waits
//	reads         share what the stored data leaves of 85%, and at least 5%
//
// These invariants hold:
//
//  1. The state is a function of the estimate alone. There is no hysteresis, so
//     the state cannot outlast its cause. Outside Normal the guard measures again
//     about once a second.
//  2. Reads never raise the estimate. While any read runs, the estimate rises by
//     no more than the messages applied meanwhile can explain.
//  3. The state gets worse only after a garbage collection that the guard has
//     run itself, so garbage does not count.
//  4. When stored data and reads no longer fit together, the reads are cancelled.
//  5. A checkpoint that is being restored may use the whole limit, and what it
//     needs only temporarily does not count once it is restored.
//
// The guard also sets the pace of Go's collector, and returns free memory to the
// operating system when the daemon is idle. docs/overload.md describes the states
// for operators, and how to recover from each.
package memory
