package cli

import (
	"net/url"
	"slices"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/wire/routes"
)

// requestFlags collects a route's parameters from flags. The route parses
// them, so a flag means exactly what its URL parameter does.
type requestFlags struct {
	route  routes.Route
	values url.Values
}

// addRequestFlags adds a flag for each parameter of the route, except for relation and
// the others that the command takes as arguments.
func addRequestFlags(cmd *cobra.Command, route routes.Route, arguments ...string) requestFlags {
	r := requestFlags{route, url.Values{}}
	for _, param := range route.Params() {
		if param.Name == "relation" || slices.Contains(arguments, param.Name) {
			continue
		}
		name := usage.FlagName(param.Name)
		flag := cmd.Flags().VarPF(paramValue{param, r.values}, name, "", param.Help)
		if param.Bool {
			flag.NoOptDefVal, flag.DefValue = "true", "false"
			continue
		}
		completeFlag(cmd, name, param.Choices)
	}
	return r
}

// request returns the request that the flags describe. The first argument, if there is
// one, names the relation.
func (r requestFlags) request(args []string) (api.Request, error) {
	if len(args) > 0 {
		r.values.Set("relation", args[0])
	}
	req, err := r.route.Parse(r.values)
	if err != nil {
		return req, usage.Mistake(err)
	}
	return req, nil
}

// completeFlag makes shell completion offer the choices for a flag's value, and no file
// names.
func completeFlag(cmd *cobra.Command, name string, choices []string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name,
		func(_ *cobra.Command, _ []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
			return completeList(choices, typed), cobra.ShellCompDirectiveNoFileComp
		}))
}

// A paramValue is a pflag.Value that adds its text to a set of parameters.
type paramValue struct {
	param  routes.Param
	values url.Values
}

func (v paramValue) String() string { return v.values.Get(v.param.Name) }

func (v paramValue) Set(text string) error {
	v.values.Add(v.param.Name, text)
	return nil
}

func (v paramValue) Type() string {
	if v.param.Bool {
		return "bool"
	}
	return "string"
}
