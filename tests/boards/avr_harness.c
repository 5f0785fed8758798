/* Runs a firmware in simavr, with its serial port on a pseudo-terminal whose name it prints first.
 *
 * It reads orders from standard input, and answers each with the lines "latch HEX" (the SPI bytes before
 * each latch since the last order) and "done". The orders: "look", "reset", and "pulse COUNT PERIOD_US".
 * simavr is under the GPL, so this is built by the tests and never shipped.
 */
#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdio.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

enum { CYCLES_PER_US = 16, SPSR = 0x4D, SPDR = 0x4E, SPIF = 0x80, SPI_BYTE_CYCLES = 17, IDLE_US = 12000 };

static avr_t *avr;
static int terminal, is_uart_full;
static avr_cycle_count_t last_activity;
static char shifted[1 << 14], latched[1 << 22];
static size_t shifted_length, latched_length;

static avr_cycle_count_t on_spi_done(avr_t *chip, avr_cycle_count_t when, void *unused) {
    chip->data[SPSR] |= SPIF;
    return 0;
}

/* In place of simavr's own SPI, which takes 100 us for a byte at any clock. */
static void on_spi_write(avr_t *chip, avr_io_addr_t address, uint8_t byte, void *unused) {
    chip->data[SPSR] &= ~SPIF;
    if (shifted_length + 3 < sizeof shifted) shifted_length += sprintf(shifted + shifted_length, "%02x", byte);
    avr_cycle_timer_register(chip, SPI_BYTE_CYCLES, on_spi_done, NULL);
}

static void on_latch(avr_irq_t *irq, uint32_t level, void *unused) {
    if (!level || irq->value || !shifted_length) return;
    if (latched_length + shifted_length + 8 < sizeof latched)
        latched_length += sprintf(latched + latched_length, "latch %s\n", shifted);
    shifted_length = 0;
}

static void on_uart_output(avr_irq_t *irq, uint32_t value, void *unused) {
    const uint8_t byte = value;
    if (write(terminal, &byte, 1) == 1) last_activity = avr->cycle;
}

static void on_uart_flow(avr_irq_t *irq, uint32_t value, void *is_full) { is_uart_full = is_full != NULL; }

static avr_irq_t *uart(int irq) { return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), irq); }

static void run_for(unsigned microseconds) {
    const avr_cycle_count_t end = avr->cycle + (avr_cycle_count_t)microseconds * CYCLES_PER_US;
    uint8_t byte;
    while (!is_uart_full && read(terminal, &byte, 1) == 1) {
        avr_raise_irq(uart(UART_IRQ_INPUT), byte);
        last_activity = avr->cycle;
    }
    while (avr->cycle < end && avr_run(avr) != cpu_Crashed) continue;
}

static void boot(void) {
    uint32_t no_flags = 0;
    avr_reset(avr);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    shifted_length = 0;
    is_uart_full = 1;
    run_for(IDLE_US);
    is_uart_full = 0;
}

static void obey(const char *order) {
    avr_irq_t *trigger = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), 2);
    unsigned count = 0, period_us = 0;
    if (!strncmp(order, "reset", 5)) boot();
    for (sscanf(order, "pulse %u %u", &count, &period_us); count; count--) {
        avr_raise_irq(trigger, 0);
        run_for(1);
        avr_raise_irq(trigger, 1);
        run_for(period_us - 1);
        last_activity = avr->cycle;
    }
    printf("%.*sdone\n", (int)latched_length, latched);
    fflush(stdout);
    latched_length = 0;
}

int main(int count, char **arguments) {
    static elf_firmware_t firmware;
    struct termios raw;
    char name[256], order[64];
    int far_end;
    if (count != 2 || elf_read_firmware(arguments[1], &firmware)) return 2;
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = CYCLES_PER_US * 1000000;
    avr_load_firmware(avr, &firmware);
    avr->io[AVR_DATA_TO_IO(SPDR)].w.c = on_spi_write;
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), 2), on_latch, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUTPUT), on_uart_output, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), on_uart_flow, avr);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XON), on_uart_flow, NULL);

    memset(&raw, 0, sizeof raw);
    cfmakeraw(&raw);
    if (openpty(&terminal, &far_end, name, &raw, NULL)) return 3;
    fcntl(terminal, F_SETFL, O_NONBLOCK);
    boot();
    printf("port %s\n", name);
    fflush(stdout);

    for (;;) {
        struct pollfd inputs[] = {{STDIN_FILENO, POLLIN, 0}, {terminal, POLLIN, 0}};
        /* The chip's time stands still while it has nothing to do. */
        poll(inputs, 2, avr->cycle - last_activity > IDLE_US * CYCLES_PER_US ? -1 : 0);
        if (inputs[0].revents) {
            if (!fgets(order, sizeof order, stdin)) return 0;
            obey(order);
        }
        run_for(200);
    }
}
