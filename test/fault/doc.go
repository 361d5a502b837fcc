// Package fault breaks the real binary, its broker and the link between
// them, and checks that no acknowledged event is lost and no answer is wrong.
//
// The tests are short and seeded by default. The long versions are:
//
//	go test ./test/fault -v -timeout 1h -kills 50 -feed-kills 100 -cuts 20 -churn 20000000 -damages 1000
package fault
