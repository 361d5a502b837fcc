package cli

import (
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/cli/usage"
)

// fileFlags are --file and the input flags, with which a command answers from files
// instead of a daemon.
type fileFlags struct {
	cmd   *cobra.Command
	input *inputFlags
	files []fileArgument

	// These fields say which tuples the answer needs. The command sets them before the files are
	// read, and each one enables a faster way to read the files.
	sharedKeysSuffice  bool // keys that have one member are not needed
	closeEventsSuffice bool // under --within, events with no other event close in time are not needed
	componentsSuffice  bool // only the connected components are needed

	// These are set once the files are read.
	read        *dynamic.Snapshot
	prefiltered bool                  // the snapshot lacks most keys that have one member
	suspects    func() []api.KindHubs // returns the keys that may link unrelated members
}

// A fileArgument is a file, a directory or a pattern from the command line.
type fileArgument struct {
	relation string // the NAME of NAME=PATH, or ""
	path     string
	position int // how many of the command's arguments stand before it
}

func addFileFlags(cmd *cobra.Command) *fileFlags {
	f := &fileFlags{cmd: cmd}
	cmd.Flags().Var(f, "file", "answer from this `file` or directory, read as load does (- is standard input)\nseveral make one relation, unless each is written as NAME=PATH")
	f.input = addInputFlags(cmd)
	return f
}

// String implements [pflag.Value].
func (f *fileFlags) String() string { return strings.Join(pathsOf(f.files), " ") }

// Type implements [pflag.Value].
func (f *fileFlags) Type() string { return "string" }

// Set implements [pflag.Value].
func (f *fileFlags) Set(text string) error {
	if text != "" {
		f.files = append(f.files, parseFileArgument(text, f.cmd.Flags().NArg()))
	}
	return nil
}

// parseFileArgument parses [NAME=]PATH. If the whole text is a path that exists, it is taken
// as a path, since folders such as day=2026-01-01 have an equals sign too.
func parseFileArgument(text string, position int) fileArgument {
	name, path, _ := strings.Cut(text, "=")
	if path == "" || api.CheckRelationName(name) != nil || exists(text) {
		return fileArgument{path: text, position: position}
	}
	return fileArgument{name, path, position}
}

func pathsOf(files []fileArgument) (paths []string) {
	for _, file := range files {
		paths = append(paths, file.path)
	}
	return paths
}

func (f *fileFlags) given() bool { return len(f.files) > 0 }

// takeFiles moves the file names that follow a --file from args to f.files, and returns the
// remaining arguments. A shell produces such names when it expands --file *.csv. They go
// into the same relation as that --file. takeFiles may be called only once.
func (f *fileFlags) takeFiles(args []string) (rest []string) {
	flags := slices.Clone(f.files)
	for i, arg := range args {
		if len(flags) == 0 || i < flags[0].position || !namesFile(arg) {
			rest = append(rest, arg)
			continue
		}
		for len(flags) > 1 && flags[1].position <= i {
			flags = flags[1:]
		}
		file := parseFileArgument(arg, i)
		if file.relation == "" {
			file.relation = flags[0].relation
		}
		f.files = append(f.files, file)
	}
	return rest
}

// namesFile reports whether an argument names a file, even a missing one, rather than a relation.
func namesFile(arg string) bool {
	info, err := os.Stat(arg)
	return err == nil && !info.IsDir() || arg == standardInput || strings.ContainsAny(arg, `./\=`)
}

// defaultRelation returns the RELATION argument to use when the user gave none. It lists the
// NAME of each --file NAME=PATH in order, with "file" for files without a name.
func (f *fileFlags) defaultRelation() string {
	var names []string
	for _, file := range f.files {
		name := file.relation
		if name == "" {
			name = "file"
		}
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return strings.Join(names, ",")
}

// relationFiles are the files of one relation.
type relationFiles struct {
	name  string
	paths []string
}

// assign gives each relation of a request its files. Files without a name go into the one
// relation whose name appears in no --file NAME=PATH.
func (f *fileFlags) assign(inputs []enum.Input) (relations []relationFiles, err error) {
	pathsNamed := func(name string) []string {
		return pathsOf(slices.DeleteFunc(slices.Clone(f.files), func(file fileArgument) bool { return file.relation != name }))
	}
	isAssigned := func(name string) bool {
		return slices.ContainsFunc(relations, func(r relationFiles) bool { return r.name == name })
	}
	unnamed := pathsNamed("")
	for _, input := range inputs {
		if isAssigned(input.Name) {
			continue
		}
		paths := pathsNamed(input.Name)
		if paths == nil {
			paths, unnamed = unnamed, nil
		}
		if paths == nil {
			return nil, usage.WithHint(usage.Errorf("no file is given for the relation %s", input.Name),
				"give each relation its own, as in --file "+input.Name+"=PATH; files without a name make one relation together")
		}
		relations = append(relations, relationFiles{input.Name, paths})
	}
	for _, file := range f.files {
		if file.relation != "" && !isAssigned(file.relation) {
			return nil, usage.WithHint(usage.Errorf("--file %s=%s goes into the relation %[1]s, which the command does not read", file.relation, file.path),
				"name it in RELATION; or, if that is one path, check that it exists")
		}
	}
	if unnamed != nil {
		return nil, usage.WithHint(usage.Errorf("%s belongs to no relation, since every relation has files of its own", unnamed[0]),
			"write it as --file "+relations[0].name+"="+unnamed[0])
	}
	return relations, nil
}

// refuseInputFlags returns an error if an input flag was given. It is for a command
// that was given no file.
func (f *fileFlags) refuseInputFlags() (err error) {
	f.input.set.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			err = usage.WithHint(usage.Errorf("--%s says how to read a file, and needs --file", flag.Name),
				"a daemon's relation was mapped when it was loaded; to answer from a file, add --file PATH")
		}
	})
	return err
}
