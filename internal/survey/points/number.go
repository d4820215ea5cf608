package points

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// decimalMark returns the point or comma that a number's decimals would follow, or "".
// It is sure unless that could as well set off thousands, as in 1.250.
func decimalMark(number string) (mark string, sure bool) {
	i := strings.LastIndexAny(number, ".,")
	if i < 0 || strings.Count(number, number[i:i+1]) > 1 {
		return "", true
	}
	whole := strings.TrimLeft(number[:i], "+-−")
	return number[i : i+1], len(number)-i-1 != 3 || len(whole) > 3 || whole == "" || whole[0] == '0'
}

// findDecimalMark returns the mark that the file's coordinates have.
func (l *List) findDecimalMark() string {
	sure, seen := map[string]int{}, map[string]bool{}
	for _, row := range l.rows {
		for column := east; column <= height; column++ {
			mark, isSure := decimalMark(l.cell(row, column))
			if seen[mark] = true; isSure {
				sure[mark]++
			}
		}
	}
	if sure[","] > sure["."] || l.separator != ',' && seen[","] && !seen["."] {
		return ","
	}
	return "."
}

func (l *List) number(text string) (float64, error) {
	if text == "" {
		return 0, errors.New("the cell is empty (fill it in, or put # before the row)")
	}
	mark, sure := decimalMark(text)
	if !sure && mark != l.decimal {
		return 0, fmt.Errorf("%q could have decimals or thousands (write it with a decimal %q and nothing between the thousands)", text, l.decimal)
	}
	whole, decimals := text, ""
	if mark != "" {
		whole, decimals, _ = strings.Cut(text, mark)
		decimals = "." + decimals
	}
	groups := strings.FieldsFunc(whole, func(r rune) bool { return strings.ContainsRune(".,'’ \u00a0\u202f", r) })
	value, err := strconv.ParseFloat(strings.Replace(strings.Join(groups, ""), "−", "-", 1)+decimals, 64)
	for i, group := range groups {
		if i > 0 && len(group) != 3 {
			err = strconv.ErrSyntax
		}
	}
	if err != nil || !(math.Abs(value) < 1e8) {
		return 0, fmt.Errorf("%.40q is no number that fits (write it as 1012.345, without a unit)", text)
	}
	return value, nil
}
