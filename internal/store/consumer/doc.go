// Package consumer applies a JetStream stream to a [dynamic.Store], each message
// once and in order.
//
// A [Consumer] applies sequence n+1 after n and nothing else, so its store is
// always a state that the stream has had. When the stream stops continuing that
// state, the consumer loads a checkpoint that it does continue, or refuses to
// answer and says what is missing.
//
// What a message does depends on nothing but the messages before it, so every
// replica and every replay comes to the same result.
//
// One goroutine calls [Consumer.Run];
// all other methods are safe for any number of goroutines.
package consumer
