package main

import "testing"

func TestDecodeSaysHowMuchOfAFileItCouldRead(t *testing.T) {
	s := newSite(t, "")
	s.write("empty.gsi", "")
	s.write("damaged.gsi", "110001+00000001 31..00+0003048 32..00+00030333 \r\n")
	s.expect(0, "decode --driver gsi $DIR/empty.gsi", "holds no readings")
	s.expect(1, "decode --driver gsi $DIR/damaged.gsi", "line 1, column 17", "1,horizontal_distance,30.333,,m,ok", "in 1 place;")
	s.expect(1, "decode --driver plcd $DIR/damaged.gsi", "check that --driver plcd is right")
}
