// Package compat guards the two promises: programs written against a release
// keep working, and what a release has stored still opens.
//
// Each folder in testdata/releases was recorded from one release, and never changes:
//
//	folders/       data folders, as that release left them after testdata/history.txt
//	answers.txtar  what it answered to testdata/requests.txt, started on those folders
//	names.txt      its commands, flags, variables and metrics
//	api.txt        its public Go API
package compat
