// Identifiers that C and C++ both accept.

const KEYWORDS = `alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t
  class co_await co_return co_yield compl concept const const_cast consteval constexpr constinit continue
  contract_assert decltype default delete do double dynamic_cast else enum explicit export extern false float for friend
  goto if inline int long mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected public
  register reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast struct switch
  template this thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned using virtual
  void volatile wchar_t while xor xor_eq`;
/** Macros of compilers, and of headers that a program is likely to have included. */
const MACROS = 'linux unix i386 errno stdin stdout stderr complex imaginary noreturn I NULL EOF NAN INFINITY OK ERROR';
const RESERVED = new Set(`${KEYWORDS} ${MACROS}`.split(/\s+/));
const OF_STDINT = /^u?int\d+_t$|^(U?INT\w*|SIZE|PTRDIFF|SIG_ATOMIC|WCHAR|WINT)_(MIN|MAX|WIDTH)$/;
const OF_THE_COMPILER = /^_[_A-Z]/;

/** The runs of letters and digits in any text, without accents. */
export function wordsOf(text: string): string[] {
  return (
    text
      .normalize('NFKD')
      .replace(/\p{M}/gu, '')
      .match(/[A-Za-z0-9]+/g) ?? []
  );
}

/** Whether a header may declare this name. */
export function isUsable(name: string): boolean {
  return /^[A-Za-z_]\w*$/.test(name) && !RESERVED.has(name) && !OF_STDINT.test(name) && !OF_THE_COMPILER.test(name);
}

/** The identifiers of one scope. */
export class Scope {
  readonly #taken: Set<string>;

  constructor(taken: Iterable<string> = []) {
    this.#taken = new Set(taken);
  }

  /** The wanted identifier, with `_` added until it is free, and none of `spared`. */
  claim(wanted: string, spared: ReadonlySet<string> = new Set()): string {
    let name = OF_THE_COMPILER.test(wanted) ? `f${wanted}` : wanted;
    while (!isUsable(name) || this.#taken.has(name) || (name !== wanted && spared.has(name))) {
      name += name === '_' ? 'f' : '_';
    }
    this.#taken.add(name);
    return name;
  }
}
