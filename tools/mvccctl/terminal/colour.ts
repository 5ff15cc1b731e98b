const { NO_COLOR, FORCE_COLOR, TERM } = process.env

const isWanted = FORCE_COLOR ? FORCE_COLOR !== '0' : process.stdout.isTTY && TERM !== 'dumb'

function style(code: number): (text: string) => string {
  return isWanted && !NO_COLOR ? (text) => `\x1b[${code}m${text}\x1b[0m` : (text) => text
}

export const bold = style(1)
export const dim = style(2)
export const red = style(31)
export const green = style(32)
export const yellow = style(33)
export const cyan = style(36)
