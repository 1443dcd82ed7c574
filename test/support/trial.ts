// Some tests are small copies of long trials. hack/trials.sh runs those at full size, and shows their figures.
export const isTrial = process.env.TRIAL === 'full';

export function showFigures(name, figures) {
  if (isTrial) process.stdout.write(`FIGURES ${name}: ${JSON.stringify(figures)}\n`);
}
