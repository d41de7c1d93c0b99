import { Transform, Type } from 'class-transformer';
import { IsDate, IsEmail, IsInt, Min } from 'class-validator';
import { bootstrap, Parse, provideConfig, RejectedError, Service } from 'pipeweave';

class Config {
  /** Read from CENTS_PER_NIGHT. */
  @IsInt() @Min(0) centsPerNight: number = 9000;
}

class Booking {
  @Transform(({ value }) => value.trim().toLowerCase()) @IsEmail() email!: string;
  @Type(() => Date) @IsDate() arrival!: Date;
  @IsInt() @Min(1) nights: number = 1;
  /** It has no rule, so no caller can set it. */
  paid = false;
}

@Service()
class Bookings {
  constructor(private readonly config: Config) {}

  @Parse(Booking)
  book({ email, arrival, nights, paid }: Booking): string {
    const owed = paid ? 0 : nights * this.config.centsPerNight;
    return `${email} arrives on ${arrival.toISOString().slice(0, 10)}, and owes ${owed} cents.`;
  }
}

async function main(): Promise<void> {
  await using app = await bootstrap({ components: [Bookings], providers: [provideConfig(Config)] });
  for (const body of [
    '{ "email": " Ada@Example.com", "arrival": "2030-05-01", "paid": true }',
    '{ "email": 7, "arrival": "soon", "nights": 2 }',
  ]) {
    try {
      console.log(app.get(Bookings).book(JSON.parse(body)));
    } catch (error) {
      if (!(error instanceof RejectedError)) throw error;
      console.log(error.message);
    }
  }
}

void main();
