// Package feeds writes and reads feeds. A feed is a watch whose lines are stored,
// so that it outlives both its readers and the daemon.
//
// # Steps
//
// A feed stores no answer. It advances in steps, and a step is the difference
// between the query's rows at two snapshots. Two logs are involved:
//
//	stream of events   … events …  marker(12)  … events …  marker(20, step 12 is done)
//	stream of lines                       rows, {"seq":12}               rows, {"seq":20}
//
// A step ends at a marker, which is a control message in the stream of events and
// is stored before any of the step's lines. Every replica applies the marker, and
// keeps its snapshot at that sequence. So all replicas would compute the same rows
// for a step, and so would a daemon that replays the stream after a crash. The
// marker that ends the next step also reports that this one is completely stored.
// The replicated record of all this is the ledger's [state.Feed]: its Told is the
// end of the last step that was reported, and its End is the end of the current step.
//
// # Takeover
//
// Every daemon has a writer for each feed. One of them is active, and the others
// stand by. There is no election and no lease:
//
//	            no progress for takeoverDelay
//	standby ──────────────────────────────────▶ resuming ──▶ active ──▶ failed
//	   ▲            overtaken, or nothing to do     │           │
//	   └────────────────────────────────────────────┴───────────┘
//
// Timing decides only who tries to write. Safety comes from fencing: an append names
// the position of the feed's last message, and the broker refuses it if another
// message has come since. So a writer that was paused and replaced stores nothing
// when it wakes up. To take over, a writer reads the feed's last message, catches
// up with the ledger, and checks that the two agree. It then finds one of three cases:
//
//   - The last message ends the current step, so only the report is missing.
//   - It is in the middle of the current step. Rows come in no fixed order, so the
//     whole step is written again. Delivery is therefore at least once.
//   - It belongs to an earlier step, and the current step is written.
//
// Anything else means that one of the two streams has lost messages. Readers may then
// have rows that no replay will correct, so the feed fails, and its last line says why.
//
// # Invariants
//
//  1. A feed's messages form one chain: each was appended directly after the last.
//  2. The lines of a step are stored only after its marker, and reported only after its last line.
//  3. A reader that applies all lines up to {"seq":N} has exactly the query's rows at N.
//
// The scripts in testdata play through each case.
package feeds
