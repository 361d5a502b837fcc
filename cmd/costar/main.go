// Command costar runs the costar daemon, and is also its command-line client.
package main

import (
	"os"

	"github.com/costar-db/costar/internal/cli"
)

// release is set by the linker: -ldflags "-X main.release=v1.2.3".
var release string

func main() { os.Exit(cli.Main(release)) }
