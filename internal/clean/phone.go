package clean

import (
	"errors"
	"fmt"
	"strings"

	"github.com/nyaruka/phonenumbers"
)

// Phone returns the step that writes phone numbers in E.164 form, as in +12025550143.
// A number without a country code is taken to be from the region, which is a
// two-letter ISO 3166 code.
func Phone(region string) (Step, error) {
	region = strings.ToUpper(strings.TrimSpace(region))
	switch {
	case region == "":
		return Step{}, errors.New("the step phone needs the region of numbers that have no country code, as in phone:US")
	case region == "UK":
		return Step{}, errors.New("the step phone:UK names no region; the United Kingdom is phone:GB")
	case !phonenumbers.GetSupportedRegions()[region]:
		return Step{}, fmt.Errorf("the step phone has the unknown region %.60q; use a two-letter country code, as in phone:US", region)
	}
	appendText := func(dst []byte, text string) []byte { return appendPhone(dst, text, region) }
	return Step{name: "phone:" + region, appendText: appendText}, nil
}

// appendPhone appends nothing if the number has an impossible length. That includes a
// local number without its area code, which could be anyone's.
func appendPhone(dst []byte, text, region string) []byte {
	text = strings.TrimFunc(text, IsSpace)
	if whole := cutZeroFraction(text); IsDigits(whole) {
		text = whole
	}
	number, err := phonenumbers.Parse(text, region)
	if err != nil || phonenumbers.IsPossibleNumberWithReason(number) != phonenumbers.IS_POSSIBLE {
		return dst
	}
	return append(dst, phonenumbers.Format(number, phonenumbers.E164)...)
}
