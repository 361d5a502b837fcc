package clean

import "time"

// This file holds fast paths for the two forms of time that most logs have. Without them, a
// profile of --within on a large file shows about a tenth of the time in the general parser.

// parseLikelyUnix is a fast path for a Unix time in seconds (ten digits) or milliseconds
// (thirteen digits) that satisfies [IsLikelyUnixTime]. For any other text it returns false.
func (n *numberCounts) parseLikelyUnix(text string) (time.Time, bool) {
	const secondsDigits, millisecondsDigits = 10, 13
	if len(text) != secondsDigits && len(text) != millisecondsDigits || n.all == 0 || n.areSerials() || n.areCompact() {
		return time.Time{}, false
	}
	number := int64(0)
	for i := range len(text) {
		if !isDigit(text[i]) {
			return time.Time{}, false
		}
		number = 10*number + int64(text[i]-'0')
	}
	t := time.Unix(number, 0)
	if len(text) == millisecondsDigits {
		t = time.UnixMilli(number)
	}
	return t.UTC(), IsLikelyUnixTime(t)
}

// parseISO is a fast path for 2026-12-23 05:44:00 or
// 2026-12-23T05:44:00, in UTC, with or without a final Z. For any other text it returns
// false, and the general scanner decides.
func parseISO(text string) (time.Time, bool) {
	const length = len(time.DateTime)
	if len(text) != length && (len(text) != length+1 || text[length] != 'Z') {
		return time.Time{}, false
	}
	if text[4] != '-' || text[7] != '-' || text[10] != ' ' && text[10] != 'T' || text[13] != ':' || text[16] != ':' {
		return time.Time{}, false
	}
	var fields [7]int
	for i, at := range [...]int{0, 2, 5, 8, 11, 14, 17} {
		if !isDigit(text[at]) || !isDigit(text[at+1]) {
			return time.Time{}, false
		}
		fields[i] = int(text[at]-'0')*10 + int(text[at+1]-'0')
	}
	year, month, day := 100*fields[0]+fields[1], fields[2], fields[3]
	hour, minute, second := fields[4], fields[5], fields[6]
	if year < 1 || month < 1 || month > 12 || day < 1 || hour > 23 || minute > 59 || second > 59 {
		return time.Time{}, false
	}
	t := time.Date(year, time.Month(month), day, hour, minute, second, 0, time.UTC)
	return t, day <= 28 || t.Day() == day
}
