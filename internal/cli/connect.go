package cli

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
)

// addConnectionFlags adds the flags that connect reads.
func addConnectionFlags(cmd *cobra.Command) {
	flags := pflag.NewFlagSet("connection", pflag.ContinueOnError)
	flags.SortFlags = false
	flags.String("server", client.DefaultURL, "the daemon's `URL`")
	flags.String("token", "", "the daemon's `token`")
	flags.String("tls-ca", "", "trust the certificates in this PEM `file`")
	usage.BindEnv(flags)
	usage.AddSection(cmd, usage.ConnectionSection, flags)
}

// connect returns a client for the daemon that the command's flags name.
func connect(cmd *cobra.Command) (*client.Client, error) {
	config := client.Config{URL: cmd.Flag("server").Value.String(), Token: cmd.Flag("token").Value.String()}
	if strings.ContainsFunc(config.Token, unicode.IsControl) {
		return nil, usage.Errorf("--token: the token holds a line break or another control character")
	}
	if file := cmd.Flag("tls-ca").Value.String(); file != "" {
		pem, err := os.ReadFile(file)
		if err != nil {
			return nil, fmt.Errorf("--tls-ca: %w", err)
		}
		config.TLS = &tls.Config{RootCAs: x509.NewCertPool()}
		if !config.TLS.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("--tls-ca: %s holds no certificate in PEM form", file)
		}
	}
	c, err := client.New(config)
	if err != nil {
		return nil, usage.Errorf("--server: %w", err)
	}
	return c, nil
}

// withClient gives cmd the connection flags, and makes it call run with a client.
func withClient(cmd *cobra.Command, run func(ctx context.Context, c *client.Client, args []string) error) *cobra.Command {
	addConnectionFlags(cmd)
	if cmd.ValidArgsFunction == nil {
		cmd.ValidArgsFunction = cobra.NoFileCompletions
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := connect(cmd)
		if err != nil {
			return err
		}
		defer c.Close()
		return run(cmd.Context(), c, args)
	}
	return cmd
}

// completeRelation completes the first argument with the names of the daemon's relations.
// If the argument is a comma-separated list, it completes the last name.
func completeRelation(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	if len(args) > 0 || usage.FillFromEnv(cmd.Flags()) != nil {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	c, err := connect(cmd)
	if err != nil {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	defer c.Close()
	ctx, cancel := context.WithTimeout(cmd.Context(), 3*time.Second)
	defer cancel()
	all, _ := c.Relations(ctx, client.From()) // Without a daemon there is nothing to offer.
	var names []string
	for _, relation := range all.Relations {
		names = append(names, cobra.CompletionWithDesc(relation.Name, display.Plural(relation.Tuples, "tuple")))
	}
	return completeList(names, typed), cobra.ShellCompDirectiveNoFileComp
}

// completeList completes the last item of a comma-separated list with one of the words.
func completeList(words []string, typed string) (offers []cobra.Completion) {
	before := typed[:strings.LastIndex(typed, ",")+1]
	for _, word := range words {
		if strings.HasPrefix(before+word, typed) {
			offers = append(offers, before+word)
		}
	}
	return offers
}
