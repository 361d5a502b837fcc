package format

import "github.com/costar-db/costar/api"

// AppendHeader appends the first line of a CSV or TSV answer whose columns have the given
// names, which must not be empty. It quotes the names and adds the formula guard as it
// would for any value.
func AppendHeader(dst []byte, names []string, f api.Format, raw bool) []byte {
	delimiter := byte(',')
	if f == api.TSV {
		delimiter = '\t'
	}
	for i, name := range names {
		if i > 0 {
			dst = append(dst, delimiter)
		}
		dst, _ = appendField(dst, name, delimiter, raw)
	}
	return append(dst, '\n')
}
