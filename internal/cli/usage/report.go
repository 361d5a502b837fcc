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
	"github.com/spf13/pflag"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/cli/display"
)

// The exit codes other than 0.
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
	fmt.Fprintln(cmd.ErrOrStderr(), "costar:", display.EscapeLines(strings.TrimSpace(message)))
	if hint != "" {
		fmt.Fprintln(cmd.ErrOrStderr(), "hint:", display.Escape(hint))
	}
	return code
}

// hintFor returns advice on an error, or "" if there is none.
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
	case errors.As(err, new(usageError)) || !cmd.HasParent():
		return describeMentionedFlag(cmd, err.Error())
	case cmd.Flag("server") == nil:
		return ""
	case network != nil && network.Op == "dial":
		return "no daemon is running there: start one with `costar serve`, or name another with --server or COSTAR_SERVER"
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return "check the daemon's name, and give the certificate of a private authority with --tls-ca"
	case errors.Is(err, http.ErrSchemeMismatch):
		return "this daemon does not use TLS: begin its address with http://"
	}
	return ""
}

var flagMention = regexp.MustCompile(`--([a-z][a-z-]*)`)

// describeMentionedFlag returns the help of the first flag that a message names, or
// else a pointer to the command's help.
func describeMentionedFlag(cmd *cobra.Command, message string) string {
	for _, mention := range flagMention.FindAllStringSubmatch(message, -1) {
		if flag := cmd.Flag(mention[1]); flag != nil {
			_, help := pflag.UnquoteUsage(flag)
			return mention[0] + ": " + strings.NewReplacer("\nas in", ", as in", "\n", "; ").Replace(help)
		}
	}
	return fmt.Sprintf("see `%s --help`", cmd.CommandPath())
}

// parameterMention matches the three ways in which the API's messages name a parameter:
// "max_degree:" at the start, "k=2" as a word, and "leave top out". The one group that
// is not empty holds the name.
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

// isClosedPipe reports whether the program that reads the output has exited, as head
// does. A broken connection to the daemon is not an *fs.PathError, so it remains a failure.
func isClosedPipe(err error) bool {
	const windowsBrokenPipe, windowsPipeClosing = syscall.Errno(109), syscall.Errno(232)
	file, ok := errors.AsType[*fs.PathError](err)
	return ok && file.Op == "write" && (errors.Is(file, syscall.EPIPE) ||
		runtime.GOOS == "windows" && (errors.Is(file, windowsBrokenPipe) || errors.Is(file, windowsPipeClosing)))
}
