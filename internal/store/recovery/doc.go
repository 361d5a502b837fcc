// Package recovery stores a deployment's checkpoints in JetStream, restores the
// state from them, and makes sure that no lost message goes unnoticed.
//
// A deployment's state is a checkpoint plus the messages that follow it in the stream. The
// stream is said to continue a state if it holds every message after that state, from the same
// history. The package has three parts:
//
//   - A [Store] is the place where checkpoints are kept.
//   - A [Checkpointer] writes new checkpoints, and trims the stream behind them.
//   - A [Manager] gives the consumer its starting state, detects lost messages,
//     and repairs the stream.
//
// They depend on each other in one direction only:
//
//	Checkpointer ──▶ consumer ──▶ Manager
//	      │                          │
//	      └────────▶ Store ◀─────────┘
//
// # Storage
//
// For the default prefix, a deployment uses three streams:
//
//	COSTAR      the messages
//	OBJ_COSTAR  an object store with the checkpoints, each cut into parts
//	KV_COSTAR   a key-value bucket with the pointer
//
// The pointer is a record that names the valid checkpoints, of which there are at most two. It also
// names the daemon that holds the lease, which is the right to change checkpoints
// and to trim or repair the stream. The pointer is updated by compare-and-swap, so
// a daemon that has lost the lease cannot change it, whatever its clock says.
//
// # Writing a checkpoint
//
// The checkpointer takes the lease, writes the checkpoint under a new name, reads
// it back, syncs, updates the pointer, and syncs again. Only then does it delete
// older checkpoints and trim the stream. A crash between any two of these steps
// leaves a pointer that names complete checkpoints. The stream is trimmed only up to the older
// checkpoint, so nothing is lost if the newer one is damaged:
//
//	            older              newer
//	  trimmed     ▼                  ▼
//	· · · · · · · ■■■■■■■■■■■■■■■■■■■■■■■■■■■■■  stream
//
// # Detecting a loss
//
// A message is lost if the stream is known to have held it, and it is now in neither
// the stream, nor a checkpoint, nor the consumer's memory. A gap in the middle of the
// stream is visible in the stream itself. The loss of the last messages is not visible, and the
// broker even reuses their sequences for new messages. The manager therefore compares the
// stream with a high-water mark that is stored elsewhere (package highwater), and it identifies
// a message by its time stamp as well as its sequence:
//
//	     checkpoint                 high-water mark
//	         ▼                            ▼
//	■■■■■■■■■■■■■■■■■■■■■■■■■■■■■■■■■■■■■■■    what the stream held
//	■■■■■■■■■■■■■■■· · ■■■■■■■■■□□□□□          what it holds now
//	               gap          ▲
//	                            fork: from here on the old messages are
//	                            lost, and □ are new ones with their sequences
//
// # Recovering from a loss
//
// If the stream does not continue the best checkpoint, the manager first looks for a
// better state: the consumer's memory, or a checkpoint that the pointer does not name.
// If messages are still missing, it refuses to start and names them, unless the loss
// is accepted. A loss is accepted if the operator passed --accept-loss, or if only the last
// messages are lost and the broker's sync interval did not yet require them to be on disk.
//
// To continue after a loss, the manager repairs the stream. It takes the lease, fences
// the stream so that producers cannot write, applies every remaining message to the
// checkpoint, and stores the result as the only checkpoint. It then empties the stream,
// advances it to the sequence after that checkpoint, and removes the fence.
//
// # Invariants
//
//  1. The consumer never continues past a known loss that has not been accepted.
//  2. Only the evidence of a loss is stored, never the conclusion. Each start detects the loss
//     again, until it is accepted or the missing files are restored.
//  3. A sequence never names two states. A repaired state gets a sequence higher than
//     any used before, so every other replica finds a gap and loads the new checkpoint.
//  4. The last copy of a message is not discarded. The checkpointer stops if a checkpoint
//     is ahead of the stream, and a consumer's memory is saved before it is replaced.
//  5. No write is acknowledged and then removed by a repair. The fence is stored in the
//     stream's configuration, so it outlasts a crash, and the next start finishes the work.
//  6. Nothing is changed if the pointer or a checkpoint has a newer format than this
//     version reads.
package recovery
