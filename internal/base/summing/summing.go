// Package summing lets history use the sums in a store's indexes. The store is a public package, and they are not promised to its users.
package summing

import "context"

// Link is the [Func] of package store, which sets it. Its type would need an import of that package.
var Link any

// Func adds up the selected values, and counts them. Of sealed streams it reads little more than the indexes.
type Func[Reader, Query any] func(context.Context, *Reader, Query) (sum float64, count int64, err error)
