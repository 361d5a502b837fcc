// Package mapping turns records into tuples. It stands between the readers, which
// know file formats and databases, and the code that stores or sends tuples.
//
// A mapping exists in three forms:
//
//   - [Options] are the user's flags, such as --x, --key, --where and --clean.
//   - A [Plan] is those options bound to the [Columns] of one source. It never changes.
//   - A [Mapper] applies a plan on one goroutine, and owns the buffers for that.
//
// A reader hands each [Record] to a mapper, which adds its tuples to a [Batch]:
//
//	plan, err := options.Bind(source)
//	mapper := plan.NewMapper()
//	for record := range records {
//		err := mapper.Map(record, &batch) // an error says why the record is broken
//	}
//
// For each record, the mapper reads the id, tests --where, computes the --let columns,
// splits lists into their elements, cleans the values, and builds a tuple for each
// combination of a member and a key.
//
// A source with a fixed list of columns binds to their [Names]. A source of JSON
// documents uses [Options.BindJSON].
//
// Once its buffers have grown, a mapping without expressions allocates nothing.
package mapping
