package clean

import (
	_ "embed"
	"regexp"
	"strconv"
	"strings"
	"sync"
)

// numberingPlanTable has a line for each region. Its first lines say where the data comes
// from, and how to update it.
//
//go:embed numberingplans.tsv
var numberingPlanTable string

// A numberingPlan describes the phone numbers of one region.
type numberingPlan struct {
	countryCode string
	lengths     lengthSet // the possible lengths of a complete national number
	// prefixRewrite is the template that replaces a match of the national prefix. It is ""
	// if the prefix is simply removed.
	prefixRewrite string
	// patterns compiles the plan's regular expressions when they are first needed.
	patterns func() *planPatterns
}

type planPatterns struct {
	internationalPrefix *regexp.Regexp // such as 00 or 011
	nationalPrefix      *regexp.Regexp // such as 0, or nil if there is none
	nationalNumber      *regexp.Regexp // matches a whole, well-formed number
}

// A lengthSet has bit n set if it contains the length n.
type lengthSet uint64

func (s lengthSet) has(length int) bool { return s>>length&1 == 1 }

func (p *numberingPlan) isTooLong(number []byte) bool { return p.lengths>>len(number) == 0 }

type planIndex struct {
	byRegion      map[string]*numberingPlan
	byCountryCode map[string]*numberingPlan // the main region, where several share a code
}

// numberingPlans parses the table on first use.
var numberingPlans = sync.OnceValue(func() *planIndex {
	index := &planIndex{map[string]*numberingPlan{}, map[string]*numberingPlan{}}
	for line := range strings.Lines(numberingPlanTable) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		region, plan := parsePlan(strings.Split(strings.TrimRight(line, "\r\n"), "\t"))
		if region != "" {
			index.byRegion[region] = plan
		}
		if index.byCountryCode[plan.countryCode] == nil {
			index.byCountryCode[plan.countryCode] = plan
		}
	}
	return index
})

// parsePlan reads the columns of one line. Services such as +800 have no region.
func parsePlan(columns []string) (region string, plan *numberingPlan) {
	countryCode, region, lengths := columns[0], columns[1], columns[2]
	internationalPrefix, nationalPrefix, prefixRewrite, nationalNumber := columns[3], columns[4], columns[5], columns[6]

	plan = &numberingPlan{countryCode: countryCode, prefixRewrite: prefixRewrite}
	for field := range strings.FieldsSeq(lengths) {
		length, _ := strconv.Atoi(field) // A test compares the table with its source.
		plan.lengths |= 1 << length
	}
	plan.patterns = sync.OnceValue(func() *planPatterns {
		patterns := &planPatterns{
			internationalPrefix: regexp.MustCompile("^(?:" + internationalPrefix + ")"),
			nationalNumber:      regexp.MustCompile("^(?:" + nationalNumber + ")$"),
		}
		if nationalPrefix != "" {
			patterns.nationalPrefix = regexp.MustCompile("^(?:" + nationalPrefix + ")")
		}
		return patterns
	})
	return region, plan
}
