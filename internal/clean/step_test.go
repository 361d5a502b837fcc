package clean

import (
	"math/big"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// examples holds, for each step, pairs of an input and its cleaned text.
var examples = map[string][][2]string{
	"lower": {{" Kit@Example.ORG\u00a0", "kit@example.org"}, {"RENE\u0301", "ren\u00e9"}},
	"trim": {
		{"7\u00a0 Elm\t\u2003Way ", "7 Elm Way"}, {" Haddad R.", "Haddad R"}, {"«Rue A.B.»,", "Rue A.B"},
		{"\ufeffC++\u200b", "C++"}, {" . ", ""},
	},
	"text": {
		{"7, Elm-Way", "7elmway"}, {"Crème BRÛLÉE™", "cremebrulee"}, {"Łódź Straße", "lodzstrasse"}, {"İstanbul", "istanbul"},
		{"ＡＢ１", "ab1"}, {"ΟΔΟΣ οδός", "οδοσοδοσ"}, {"कि की", "किकी"}, {"서울 ガ", "서울ガ"}, {"Oʼbrien", "obrien"}, {"--", ""},
	},
	"digits": {
		{"+1 (555) 010-0", "15550100"}, {"5550100.0", "5550100"}, {"5550100,00", "5550100"}, {"5550100.000000000", "5550100"},
		{"555.0000", "5550000"}, {"415 555.0000", "4155550000"}, {"01.23.45.67.00", "0123456700"}, {"000", "000"},
		{"555.010.0", "5550100"}, {"５٣7", "537"}, {"none", ""},
	},
	"number": {
		{"730.0", "730"}, {"730.000000000", "730"}, {" +0730 ", "730"}, {"7.3E2", "730"}, {"-.50", "-0.5"}, {"-0.0", "0"}, {"5.", "5"},
		{"1e-3", "0.001"}, {"98765432109876543210987", "98765432109876543210987"},
		{"1,234", "1234"}, {"1,234,567.50", "1234567.5"}, {"12,5", "12.5"}, {"0,125", "0.125"}, {"1.234,50", "1234.5"},
		{"1\u202f234,5", "1234.5"}, {"1’234.5", "1234.5"}, {"−７３．０", "-73"}, {"12 34", ""},
		{"1,2,3", ""}, {"A7", ""}, {"7A", ""}, {".", ""}, {"1e", ""}, {"1e999999", ""}, {"NaN", ""}, {"--1", ""},
	},
	"email": {
		{" Kit.Lee+news@Example.org", "kit.lee@example.org"}, {"K.i.t+a+b@GoogleMail.com", "kit@gmail.com"},
		{"k.it@gmail.com.example", "k.it@gmail.com.example"}, {"+15550100@sms.example", "+15550100@sms.example"}, {"No+Mail", "no+mail"},
	},
	"ip": {
		{"2001:0DB8:0:0:0:0:0:00a", "2001:db8::a"}, {"[2001:db8::a]:443", "2001:db8::a"}, {"[fe80::1%en0]", "fe80::1"}, {"fe80::1%eth0.7", "fe80::1"},
		{"198.51.100.4:80", "198.51.100.4"}, {"::FFFF:198.51.100.4", "198.51.100.4"}, {"::ffff:c633:6404", "198.51.100.4"},
		{"::ffff:198.51.100.4:80", "198.51.100.4"}, {"198.51.100.4/32", "198.51.100.4"}, {"2001:db8::a:80", "2001:db8::a:80"},
		{"198.51.100.0/24", ""}, {"198.51.100", ""}, {"unknown", ""}, {"[::1]x", ""},
	},
	"phone:US": {
		{"(415) 555-0188", "+14155550188"}, {"1-415-555-0188 ext. 31", "+14155550188"}, {"4155550188.0", "+14155550188"},
		{"011 49 30 901820", "+4930901820"}, {"555-0188", ""}, {"+44", ""}, {"n/a", ""},
		{"Tel: 415/555\u20110188 (home)", "+14155550188"}, {"＋１ ４１５ 555 0188\u202c", "+14155550188"}, {"1-800-CALL-KIM", "+18002255546"},
		{"415 555 0188, 415 555 0189", ""}, {"4155550188@sms.example", ""}, {"+49 3.09018E+08", ""}, {"4155550188,,12#", "+14155550188"},
	},
	"phone:gb": {{"0161 496 0321", "+441614960321"}, {"+44 (0)161 496 0321 x2", "+441614960321"}, {"001 415 555 0188", "+14155550188"}},
	"day":      {{"2026-12-23T23:30:00.5-02:00", "2026-12-24"}, {"03/04/2026", ""}},
	"hour":     {{"Dec 23, 2026 5:44 PM", "2026-12-23T17"}},
	"minute":   {{"1798004699.9", "2026-12-23T05:44"}},
}

func TestStepsCleanTheExamples(t *testing.T) {
	for name, pairs := range examples {
		step, err := Parse(name)
		require.NoError(t, err)
		for _, pair := range pairs {
			assert.Equal(t, "kept:"+pair[1], string(step.Append([]byte("kept:"), pair[0])), "%s of %q", name, pair[0])
		}
	}
}

// A lookup cleans a value that may already be clean, and must find the stored key.
func TestCleaningTwiceChangesNothing(t *testing.T) {
	for name, pairs := range examples {
		step, err := Parse(name)
		require.NoError(t, err)
		for _, pair := range pairs {
			assert.Equal(t, pair[1], step.Apply(pair[1]), name)
		}
	}
}

func TestNumberKeepsTheValueAndIsCanonical(t *testing.T) {
	canonical := `^(0|-?([1-9]\d*|(0|[1-9]\d*)\.\d*[1-9]))$`
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[-+]?[0-2]{1,25}(\.[0-2]{1,25})?([eE][-+]?[0-3]{1,2})?`).Draw(t, "text")
		cleaned := Number.Apply(text)
		require.Regexp(t, canonical, cleaned)
		want, _ := new(big.Rat).SetString(text)
		got, _ := new(big.Rat).SetString(cleaned)
		require.Zero(t, want.Cmp(got), cleaned)
	})
}

func TestParseNamesTheMistake(t *testing.T) {
	for name, want := range map[string]string{"upper": "choose from lower", "phone": "as in phone:US", "phone:UK": "phone:GB", "phone:XX": `region "XX"`} {
		_, err := Parse(name)
		assert.ErrorContains(t, err, want)
	}
}
