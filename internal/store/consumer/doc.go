// Package consumer applies a JetStream stream to a [dynamic.Store], each message
// exactly once and in order, and publishes writes to that stream.
//
// A [Consumer] applies sequence n+1 only after n. What a message does depends only on
// the messages before it, so every replica and every replay reaches the same state.
//
// [Consumer.Run] repeats three steps:
//
//  1. Check that the stream continues from the current state. If it does not, restore
//     a checkpoint from which it does, or stay unready and say what is missing.
//  2. Subscribe, and apply batches of messages until an error ends the subscription.
//  3. If the next batch does not fit in memory, stall until it does.
//
// One goroutine calls Run. All other methods are safe for concurrent use.
package consumer
