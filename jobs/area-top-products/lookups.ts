// The cities and the products, with one row for each id.
import { type Dataset, type JobContext, JobError } from '../../runtime/index.ts';

type LookupContext = JobContext<unknown>;

/** Rows of one id that agree are one row. Rows that disagree fail the job, since either might be the right one. */
function oneRowEach(
  { check }: LookupContext,
  input: string,
  rows: Dataset,
  [key, ...values]: readonly [string, ...string[]],
): Dataset {
  const distinct = rows.filter(`${key} IS NOT NULL`).aggregate([key, ...values]);
  const shown = `to_json({${values.map((value) => `${value}: ${value}`).join(', ')}})::VARCHAR`;
  const clashes = distinct
    .aggregate([key], { kinds: 'count(*)', one: `min(${shown})`, other: `max(${shown})` })
    .filter('kinds > 1')
    .top(1, { by: [key] });
  check(clashes, ([clash]) => {
    if (!clash) return;
    throw new JobError(
      'MalformedInput',
      `Input "${input}" has rows for the ${key} ${clash[key]} that disagree: ${clash.one} and ${clash.other}. ` +
        "Remove one, or drop it with the input's where.",
    );
  });
  return distinct;
}

export function checkCities(context: LookupContext, cities: Dataset): void {
  oneRowEach(context, 'cities', cities, ['city_id', 'city_name', 'area']);
}

export function productsOf(context: LookupContext, listed: Dataset): Dataset {
  const products = listed
    .withColumns({ code: "if(json_valid(extend_info), extend_info, NULL) ->> '$.product_status'" })
    .select('product_id', 'product_name', {
      product_status: `CASE WHEN code = '0' OR extend_info = '自营' THEN 'Self'
        WHEN code = '1' OR extend_info = '第三方' THEN 'Third Party' END`,
    });
  return oneRowEach(context, 'products', products, ['product_id', 'product_name', 'product_status']);
}
