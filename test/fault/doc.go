// Package fault injects faults into the real binary, its broker, its files and its network
// connection. It checks that no acknowledged event is lost and that no answer is wrong.
//
// The tests are seeded, and short by default. To run the long versions:
//
//	go test ./test/fault -v -timeout 1h -kills 50 -feed-kills 100 -cuts 20 -churn 20000000 -damages 1000
package fault
