import { kebabCase } from '#config/names';
import { ROOT, shapeAt } from '#config/shape';

const OVERRIDES = shapeAt([ROOT, 'roles', 'any', 'config']);
const CAPABILITIES = shapeAt([ROOT, 'capabilities']);

export function* settingLines(shape, name = '') {
  const under = (key) => (name ? `${name}.${key}` : key);
  if (shape.kind === 'section') {
    for (const [key, field] of shape.fields) {
      const isCopy = shape === OVERRIDES && field.fields.size === CAPABILITIES.fields.get(key).fields.size;
      if (isCopy) yield `${under(kebabCase(key))}: as under capabilities`;
      else yield* settingLines(field, under(kebabCase(key)));
    }
    return;
  }
  const byDefault = JSON.stringify(shape.default);
  if (![undefined, '{}', '[]'].includes(byDefault)) yield `${name}: by default ${byDefault}`;
  else if (shape.optional) yield `${name}: optional`;
  if (shape.item) yield* settingLines(shape.item, shape.kind === 'map' ? under('<name>') : `${name}[]`);
  else yield `${name}: ${shape.kind}`;
  for (const choice of shape.choices ?? []) yield `${name}: may be ${choice}`;
}
