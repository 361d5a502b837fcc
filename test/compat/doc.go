// Package compat tests the project's two compatibility promises: a program that
// was written against a release keeps working, and data that a release has stored
// can still be opened.
//
// Each folder in testdata/releases was recorded from one release, and never changes.
// It has some or all of these parts:
//
//	folders/       data folders, as the release left them after testdata/history.txt
//	answers.txtar  the release's answers to testdata/requests.txt, started on those folders
//	names.txt      its commands, flags, environment variables and metrics
//	api.txt        its public Go API
//	pipeline/      data folders with a feed and followed relations, and the feed's lines
//
// The commits 6056945 and 76d88e4 have the same API and names, so only the pipeline
// is kept for the later one.
package compat
