// Package test checks the files under deploy and docker-compose.yml. The tests
// that need containers have the build tag docker, and run.sh runs them.
package test
