package usage

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"regexp"
	"runtime"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/cli/display"
)

// Exit codes, beside 0.
const (
	exitFailure     = 1
	exitUsage       = 2
	exitInterrupted = 130
)

// Report tells the user how a command ended, and returns the exit code.
func Report(ctx context.Context, cmd *cobra.Command, err error) int {
	if err == nil || isClosedPipe(err) {
		return 0
	}
	code, message, hint := exitFailure, err.Error(), hintFor(cmd, err)
	if refused, ok := errors.AsType[*api.Error](err); ok {
		message = strings.Replace(message, refused.Message, asFlags(cmd, refused.Message), 1)
	}
	switch {
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		code, message, hint = exitInterrupted, strings.Replace(message, context.Canceled.Error(), "interrupted", 1), ""
	case errors.As(err, new(usageError)) || !cmd.HasParent():
		code = exitUsage
	}
	fmt.Fprintln(cmd.ErrOrStderr(), "costar:", display.HarmlessLines(strings.TrimSpace(message)))
	if hint != "" {
		fmt.Fprintln(cmd.ErrOrStderr(), "hint:", display.Harmless(hint))
	}
	return code
}

func hintFor(cmd *cobra.Command, err error) string {
	refused, _ := errors.AsType[*api.Error](err)
	network, _ := errors.AsType[*net.OpError](err)
	hinted, _ := errors.AsType[hintedError](err)
	switch {
	case hinted.hint != "":
		return hinted.hint
	case refused != nil && refused.Status == http.StatusUnauthorized:
		return "give the daemon's token with --token or COSTAR_TOKEN"
	case refused != nil:
		return asFlags(cmd, refused.Hint)
	case errors.As(err, new(usageError)) && cmd.HasParent() && cmd.HasExample():
		example, _, _ := strings.Cut(cmd.Example, "\n")
		example, _, _ = strings.Cut(example, " #")
		return fmt.Sprintf("try `%s`, or see `%s --help`", strings.TrimSpace(example), cmd.CommandPath())
	case errors.As(err, new(usageError)) || !cmd.HasParent():
		return fmt.Sprintf("see `%s --help`", cmd.CommandPath())
	case cmd.Flag("server") == nil:
		return ""
	case network != nil && network.Op == "dial":
		return "no daemon is running there: start one with `costar serve`, or name another with --server or COSTAR_SERVER"
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return "check the daemon's name, and give the certificate of a private authority with --tls-ca"
	case errors.Is(err, http.ErrSchemeMismatch):
		return "this daemon has no certificate: begin its address with http://"
	}
	return ""
}

// parameterMention matches "max_degree:" at the start, "k=2" as a word, and
// "leave top out". Its one group that is not empty is the parameter.
var parameterMention = regexp.MustCompile(`^([a-z_]+):|(?:^| )([a-z_]+)=|leave ([a-z_]+) out`)

// asFlags rewords the parameters in an API message as the command's flags.
func asFlags(cmd *cobra.Command, message string) string {
	return parameterMention.ReplaceAllStringFunc(message, func(mention string) string {
		param := strings.Join(parameterMention.FindStringSubmatch(mention)[1:], "")
		if cmd.Flag(FlagName(param)) == nil {
			return mention
		}
		return strings.Replace(mention, param, "--"+FlagName(param), 1)
	})
}

// isClosedPipe reports whether the reader of our output has left, as head does.
// A broken connection is no *fs.PathError, and so stays a failure.
func isClosedPipe(err error) bool {
	const windowsBrokenPipe, windowsPipeClosing = syscall.Errno(109), syscall.Errno(232)
	file, ok := errors.AsType[*fs.PathError](err)
	return ok && file.Op == "write" && (errors.Is(file, syscall.EPIPE) ||
		runtime.GOOS == "windows" && (errors.Is(file, windowsBrokenPipe) || errors.Is(file, windowsPipeClosing)))
}
