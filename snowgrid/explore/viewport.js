// Keeps the map undistorted and on the terrain, and tells the server what is on view.
// Bokeh's own bounds act on each axis alone, which stretches the map or blocks zooming out.
// Boxes are [west, south, east, north] in metres.

let wanted = null  // kept while the window changes its size
let shown = null
let timer = null

export default ({plot, focus, seen, whole, narrowest}, changed) => {
  const {x_range: x, y_range: y} = plot
  const pixels = [plot.inner_width, plot.inner_height]
  if (!(pixels[0] > 0 && pixels[1] > 0)) return
  const scaleOf = box => Math.max(...pixels.map((size, n) => (box[n + 2] - box[n]) / size))
  const widest = scaleOf(whole)
  const closest = Math.min(narrowest / Math.min(...pixels), widest)

  if (wanted == null || changed === focus) {
    wanted = focus.tags.slice(0, 4)
  } else if (changed !== plot) {
    const now = [x.start, y.start, x.end, y.end]
    if (now.every((edge, n) => edge == shown[n])) return
    // Go only part of the way at the limit, or further scrolling would slide the map.
    const [from, to] = [scaleOf(shown), scaleOf(now)]
    const share = to < closest && to < 0.999 * from ? (from - closest) / (from - to) : 1
    wanted = now.map((edge, n) => shown[n] + share * (edge - shown[n]))
  }

  const scale = Math.min(Math.max(scaleOf(wanted), closest), widest)
  const [[west, east], [south, north]] = pixels.map((size, n) => {
    const half = scale * size / 2, low = whole[n] + half, high = whole[n + 2] - half
    const asked = (wanted[n] + wanted[n + 2]) / 2
    const middle = low < high ? Math.min(Math.max(asked, low), high) : (low + high) / 2
    return [middle - half, middle + half]
  })
  shown = [west, south, east, north]
  if (scale > 0.999 * widest) wanted = whole
  x.setv({start: west, end: east})
  y.setv({start: south, end: north})
  clearTimeout(timer)
  timer = setTimeout(() => seen.tags = [...shown, ...pixels], 120)
}
