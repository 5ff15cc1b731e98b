/** Runs in the browser. Stored text reaches the document only as `textContent`. */
export const SCRIPT = `
const PAGE_ROWS = 50
const byId = (id) => document.getElementById(id)
const rows = JSON.parse(byId('data').textContent)
const searchable = rows.map(([key, , , recent]) => (key + '\\n' + (recent[0][1] ?? '')).toLowerCase())
let matches = rows

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className })
  made.append(...children)
  return made
}

const cell = (text, className = '') => Object.assign(element('span', className), { textContent: text })
const valueCell = (preview) => cell(preview ?? 'deleted', preview === undefined ? 'gone' : 'mono')
const count = (number) => number.toLocaleString('en-US')

function keyRow([key, versions, size, recent, absence]) {
  const [ts, preview] = recent[0]
  const value = absence === undefined ? valueCell(preview) : cell(absence, 'gone')
  const cells = [cell(key, 'mono'), value, cell(ts), cell(count(versions)), cell(size)]
  const history = recent.map(([ts, preview]) => element('li', '', cell(ts), valueCell(preview)))
  const older = versions - recent.length
  if (older > 0) history.push(element('li', '', cell(''), cell('and ' + count(older) + ' older')))
  return element('details', '', element('summary', 'row', ...cells), element('ol', '', ...history))
}

function showMore() {
  const shown = byId('keys').childElementCount
  byId('keys').append(...matches.slice(shown, shown + PAGE_ROWS).map(keyRow))
  byId('more').hidden = shown + PAGE_ROWS >= matches.length
}

function search() {
  const wanted = byId('search').value.trim().toLowerCase()
  matches = rows.filter((_, index) => searchable[index].includes(wanted))
  byId('matches').textContent = count(matches.length) + ' of ' + count(rows.length) + ' listed'
  byId('keys').replaceChildren()
  showMore()
}

function showTip({ target, clientX, clientY }) {
  const tip = byId('tip')
  tip.hidden = target.dataset?.tip === undefined
  if (tip.hidden) return
  tip.replaceChildren(cell(target.parentNode.dataset.keys, 'mono'), cell(target.dataset.tip))
  tip.style.left = Math.max(0, Math.min(clientX + 12, innerWidth - tip.offsetWidth - 24)) + 'px'
  tip.style.top = clientY + 16 + 'px'
}

byId('search').addEventListener('input', search)
byId('more').addEventListener('click', showMore)
document.addEventListener('pointerover', showTip)
search()
`
