// Values for people, as YAML, or for programs, as JSON.
import type { Json } from '../../lib/text/json.js';
import { print, printable, printJson } from './output.js';

/** Gives a function that prints one value after another. */
export async function valuePrinter(options: { json?: boolean }): Promise<(value: Json) => void> {
  if (options.json) return printJson;
  const { Document, isScalar, visit } = await import('yaml');
  let first = true;
  return (value) => {
    const document = new Document(value, { aliasDuplicateObjects: false });
    visit(document, {
      Seq(_, list) {
        list.flow = list.items.every(isScalar);
      },
      Scalar(_, scalar) {
        // The escapes that `printable` writes mean what they should only between double quotes.
        if (typeof scalar.value === 'string' && printable(scalar.value) !== scalar.value) scalar.type = 'QUOTE_DOUBLE';
      },
    });
    const text = document.toString({ lineWidth: 0, doubleQuotedAsJSON: true, flowCollectionPadding: false });
    if (!first && typeof value === 'object' && value !== null) print('---');
    print(text.slice(0, -1).split('\n').map(printable).join('\n'));
    first = false;
  };
}
